// SPDX-License-Identifier: GPL-2.0
/*
 * A model of the rkisp driver in Rockchip's own kernel, as on the RK3588. Unlike the other boards,
 * it runs none of that driver's code.
 *
 * The driver sets its sub-devices up by itself, and each capture node crops and scales. A node has
 * no V4L2_CAP_IO_MC, G_PARM, G_INPUT or default crop. Its crop outlives S_FMT and close(), can be
 * set while it streams, and shrinks with the ISP's crop without ever growing again.
 *
 *   imx219 -> 0 rkisp-isp-subdev 1 -> rkisp_mainpath (video0)
 *                                  -> rkisp_selfpath (video1)
 */
#include <media/v4l2-ioctl.h>
#include <media/v4l2-rect.h>
#include <media/videobuf2-v4l2.h>
#include <media/videobuf2-vmalloc.h>

#include "board.h"

#define MIN_SIDE 32

struct isp_buffer {
	struct vb2_v4l2_buffer vb;
	struct list_head list;
};

struct isp_node {
	struct video_device vdev;
	struct media_pad pad;
	struct vb2_queue queue;
	struct list_head queued; /* with queued_lock */
	struct v4l2_pix_format_mplane format;
	struct v4l2_rect crop;
	bool streaming;
};

static const u32 fourccs[] = { V4L2_PIX_FMT_UYVY, V4L2_PIX_FMT_NV12 };

static DEFINE_MUTEX(ioctl_lock);
static DEFINE_SPINLOCK(queued_lock);
static struct media_device media;
static struct v4l2_device v4l2_dev;
static struct board_source *sensor;
static struct v4l2_subdev isp;
static struct media_pad isp_pads[] = { { .flags = MEDIA_PAD_FL_SINK },
				       { .flags = MEDIA_PAD_FL_SOURCE } };
static struct v4l2_mbus_framefmt isp_input;
static struct v4l2_rect isp_crop;
static struct isp_node nodes[2];

static struct v4l2_rect isp_output(void)
{
	return (struct v4l2_rect){ .width = isp_crop.width, .height = isp_crop.height };
}

static void fit_rect(struct v4l2_rect *rect, struct v4l2_rect bounds)
{
	v4l2_rect_set_min_size(rect, &(struct v4l2_rect){ .width = MIN_SIDE, .height = MIN_SIDE });
	v4l2_rect_map_inside(rect, &bounds);
}

static int isp_enum_code(struct v4l2_subdev *sd, struct v4l2_subdev_state *state,
			 struct v4l2_subdev_mbus_code_enum *code)
{
	code->code = code->pad ? MEDIA_BUS_FMT_YUYV8_2X8 : MEDIA_BUS_FMT_SRGGB10_1X10;
	return code->index ? -EINVAL : 0;
}

static int isp_get_format(struct v4l2_subdev *sd, struct v4l2_subdev_state *state,
			  struct v4l2_subdev_format *f)
{
	f->format = isp_input;
	if (f->pad) {
		f->format.code = MEDIA_BUS_FMT_YUYV8_2X8;
		f->format.width = isp_crop.width;
		f->format.height = isp_crop.height;
	}
	return 0;
}

static int isp_set_format(struct v4l2_subdev *sd, struct v4l2_subdev_state *state,
			  struct v4l2_subdev_format *f)
{
	if (f->which == V4L2_SUBDEV_FORMAT_TRY)
		return -EINVAL;
	if (!f->pad)
		isp_input = f->format;
	return isp_get_format(sd, state, f);
}

static int isp_get_selection(struct v4l2_subdev *sd, struct v4l2_subdev_state *state,
			     struct v4l2_subdev_selection *s)
{
	s->r = s->pad ? isp_output() : isp_crop;
	return s->target == V4L2_SEL_TGT_CROP ? 0 : -EINVAL;
}

static int isp_set_selection(struct v4l2_subdev *sd, struct v4l2_subdev_state *state,
			     struct v4l2_subdev_selection *s)
{
	if (!s->pad && s->target == V4L2_SEL_TGT_CROP && s->which == V4L2_SUBDEV_FORMAT_ACTIVE) {
		isp_crop = s->r;
		fit_rect(&isp_crop, (struct v4l2_rect){ .width = isp_input.width,
							.height = isp_input.height });
		for (unsigned int i = 0; i < ARRAY_SIZE(nodes); i++)
			fit_rect(&nodes[i].crop, isp_output());
	}
	return isp_get_selection(sd, state, s);
}

static int node_querycap(struct file *file, void *fh, struct v4l2_capability *cap)
{
	strscpy(cap->driver, "rkisp_v6");
	strscpy(cap->card, video_devdata(file)->name);
	return 0;
}

static int node_enum_input(struct file *file, void *fh, struct v4l2_input *input)
{
	input->type = V4L2_INPUT_TYPE_CAMERA;
	return input->index ? -EINVAL : 0;
}

static int node_enum_format(struct file *file, void *fh, struct v4l2_fmtdesc *f)
{
	if (f->index >= ARRAY_SIZE(fourccs))
		return -EINVAL;
	f->pixelformat = fourccs[f->index];
	return 0;
}

static int node_enum_sizes(struct file *file, void *fh, struct v4l2_frmsizeenum *f)
{
	f->type = V4L2_FRMSIZE_TYPE_STEPWISE;
	f->stepwise = (struct v4l2_frmsize_stepwise){ MIN_SIDE, isp_crop.width,	 8,
						      MIN_SIDE, isp_crop.height, 8 };
	return f->index ? -EINVAL : 0;
}

static int node_try_format(struct file *file, void *fh, struct v4l2_format *f)
{
	struct v4l2_pix_format_mplane *pix = &f->fmt.pix_mp;

	pix->width = clamp_t(u32, pix->width, MIN_SIDE, 4672);
	pix->height = clamp_t(u32, pix->height, MIN_SIDE, 3504);
	pix->field = V4L2_FIELD_NONE;
	if (pix->pixelformat != fourccs[0] && pix->pixelformat != fourccs[1])
		return -EINVAL;
	return v4l2_fill_pixfmt_mp(pix, pix->pixelformat, pix->width, pix->height);
}

static int node_set_format(struct file *file, void *fh, struct v4l2_format *f)
{
	struct isp_node *node = video_drvdata(file);
	int ret = vb2_is_streaming(&node->queue) ? -EBUSY : node_try_format(file, fh, f);

	if (!ret)
		node->format = f->fmt.pix_mp;
	return ret;
}

static int node_get_format(struct file *file, void *fh, struct v4l2_format *f)
{
	struct isp_node *node = video_drvdata(file);

	f->fmt.pix_mp = node->format;
	return 0;
}

static int node_get_selection(struct file *file, void *fh, struct v4l2_selection *s)
{
	struct isp_node *node = video_drvdata(file);

	s->r = s->target == V4L2_SEL_TGT_CROP ? node->crop : isp_output();
	return s->target == V4L2_SEL_TGT_CROP || s->target == V4L2_SEL_TGT_CROP_BOUNDS ? 0
										       : -EINVAL;
}

static int node_set_selection(struct file *file, void *fh, struct v4l2_selection *s)
{
	struct isp_node *node = video_drvdata(file);

	if (s->target != V4L2_SEL_TGT_CROP)
		return -EINVAL;
	fit_rect(&s->r, isp_output());
	node->crop = s->r;
	return 0;
}

static int node_queue_setup(struct vb2_queue *q, unsigned int *count, unsigned int *planes,
			    unsigned int sizes[], struct device *devices[])
{
	struct isp_node *node = vb2_get_drv_priv(q);

	*planes = 1;
	sizes[0] = node->format.plane_fmt[0].sizeimage;
	return 0;
}

static void node_buf_queue(struct vb2_buffer *vb)
{
	struct isp_node *node = vb2_get_drv_priv(vb->vb2_queue);

	guard(spinlock_irqsave)(&queued_lock);
	list_add_tail(&container_of(vb, struct isp_buffer, vb.vb2_buf)->list, &node->queued);
}

/* Returns false if no buffer is queued. */
static bool node_complete(struct isp_node *node, enum vb2_buffer_state state)
{
	struct isp_buffer *buffer;

	guard(spinlock_irqsave)(&queued_lock);
	buffer = list_first_entry_or_null(&node->queued, struct isp_buffer, list);
	if (!buffer)
		return false;
	list_del(&buffer->list);
	buffer->vb.sequence = sensor->frames;
	buffer->vb.field = V4L2_FIELD_NONE;
	buffer->vb.vb2_buf.timestamp = ktime_get_ns();
	vb2_set_plane_payload(&buffer->vb.vb2_buf, 0, node->format.plane_fmt[0].sizeimage);
	vb2_buffer_done(&buffer->vb.vb2_buf, state);
	return true;
}

static void board_interrupt(struct board_source *source)
{
	for (unsigned int i = 0; i < ARRAY_SIZE(nodes); i++)
		if (READ_ONCE(nodes[i].streaming))
			node_complete(&nodes[i], VB2_BUF_STATE_DONE);
}

static int node_start_streaming(struct vb2_queue *q, unsigned int count)
{
	struct isp_node *node = vb2_get_drv_priv(q);

	if (!nodes[0].streaming && !nodes[1].streaming)
		board_source_stream(&sensor->sd, 1);
	WRITE_ONCE(node->streaming, true);
	return 0;
}

static void node_stop_streaming(struct vb2_queue *q)
{
	struct isp_node *node = vb2_get_drv_priv(q);

	WRITE_ONCE(node->streaming, false);
	if (!nodes[0].streaming && !nodes[1].streaming)
		board_source_stream(&sensor->sd, 0);
	while (node_complete(node, VB2_BUF_STATE_ERROR))
		continue;
}

static const struct v4l2_subdev_pad_ops isp_pad_ops = {
	.enum_mbus_code = isp_enum_code,
	.get_fmt = isp_get_format,
	.set_fmt = isp_set_format,
	.get_selection = isp_get_selection,
	.set_selection = isp_set_selection,
};

static const struct v4l2_subdev_ops isp_ops = { .pad = &isp_pad_ops };

static const struct vb2_ops queue_ops = {
	.queue_setup = node_queue_setup,
	.buf_queue = node_buf_queue,
	.start_streaming = node_start_streaming,
	.stop_streaming = node_stop_streaming,
	.wait_prepare = vb2_ops_wait_prepare,
	.wait_finish = vb2_ops_wait_finish,
};

static const struct v4l2_ioctl_ops ioctl_ops = {
	.vidioc_querycap = node_querycap,
	.vidioc_enum_input = node_enum_input,
	.vidioc_enum_fmt_vid_cap = node_enum_format,
	.vidioc_enum_framesizes = node_enum_sizes,
	.vidioc_try_fmt_vid_cap_mplane = node_try_format,
	.vidioc_s_fmt_vid_cap_mplane = node_set_format,
	.vidioc_g_fmt_vid_cap_mplane = node_get_format,
	.vidioc_g_selection = node_get_selection,
	.vidioc_s_selection = node_set_selection,
	.vidioc_reqbufs = vb2_ioctl_reqbufs,
	.vidioc_create_bufs = vb2_ioctl_create_bufs,
	.vidioc_querybuf = vb2_ioctl_querybuf,
	.vidioc_qbuf = vb2_ioctl_qbuf,
	.vidioc_dqbuf = vb2_ioctl_dqbuf,
	.vidioc_expbuf = vb2_ioctl_expbuf,
	.vidioc_streamon = vb2_ioctl_streamon,
	.vidioc_streamoff = vb2_ioctl_streamoff,
};

static const struct v4l2_file_operations file_ops = {
	.owner = THIS_MODULE,
	.open = v4l2_fh_open,
	.release = vb2_fop_release,
	.poll = vb2_fop_poll,
	.mmap = vb2_fop_mmap,
	.unlocked_ioctl = video_ioctl2,
};

static int add_node(struct isp_node *node, const char *name)
{
	node->crop = isp_output();
	node->format.field = V4L2_FIELD_NONE;
	node->pad.flags = MEDIA_PAD_FL_SINK;
	INIT_LIST_HEAD(&node->queued);
	node->queue = (struct vb2_queue){
		.type = V4L2_BUF_TYPE_VIDEO_CAPTURE_MPLANE,
		.io_modes = VB2_MMAP | VB2_DMABUF,
		.dev = v4l2_dev.dev,
		.ops = &queue_ops,
		.mem_ops = &vb2_vmalloc_memops,
		.drv_priv = node,
		.buf_struct_size = sizeof(struct isp_buffer),
		.timestamp_flags = V4L2_BUF_FLAG_TIMESTAMP_MONOTONIC,
		.lock = &ioctl_lock,
	};
	node->vdev = (struct video_device){
		.v4l2_dev = &v4l2_dev,
		.device_caps = V4L2_CAP_VIDEO_CAPTURE_MPLANE | V4L2_CAP_STREAMING,
		.fops = &file_ops,
		.ioctl_ops = &ioctl_ops,
		.queue = &node->queue,
		.lock = &ioctl_lock,
		.release = video_device_release_empty,
	};
	strscpy(node->vdev.name, name);
	video_set_drvdata(&node->vdev, node);

	return v4l2_fill_pixfmt_mp(&node->format, fourccs[0], isp_crop.width, isp_crop.height) ?:
	       vb2_queue_init(&node->queue) ?:
	       media_entity_pads_init(&node->vdev.entity, 1, &node->pad) ?:
	       video_register_device(&node->vdev, VFL_TYPE_VIDEO, -1) ?:
	       media_create_pad_link(&isp.entity, 1, &node->vdev.entity, 0, MEDIA_LNK_FL_ENABLED);
}

static int add_isp(void)
{
	struct v4l2_subdev_format f = { .which = V4L2_SUBDEV_FORMAT_ACTIVE };
	int ret = v4l2_subdev_call_state_active(&sensor->sd, pad, get_fmt, &f);

	isp_input = f.format;
	isp_crop = (struct v4l2_rect){ .width = f.format.width, .height = f.format.height };
	v4l2_subdev_init(&isp, &isp_ops);
	strscpy(isp.name, "rkisp-isp-subdev");
	isp.flags = V4L2_SUBDEV_FL_HAS_DEVNODE;
	isp.entity.function = MEDIA_ENT_F_V4L2_SUBDEV_UNKNOWN;

	return ret ?:
	       media_entity_pads_init(&isp.entity, ARRAY_SIZE(isp_pads), isp_pads) ?:
	       v4l2_device_register_subdev(&v4l2_dev, &isp);
}

static void board_remove(struct platform_device *pdev)
{
	for (unsigned int i = 0; i < ARRAY_SIZE(nodes); i++)
		video_unregister_device(&nodes[i].vdev);
	v4l2_device_unregister(&v4l2_dev);
	media_device_unregister(&media);
	media_device_cleanup(&media);
}

static int board_probe(struct platform_device *pdev)
{
	int ret;

	sensor = board_sensor(&pdev->dev, BOARD_RAW, "imx219");
	if (IS_ERR(sensor))
		return PTR_ERR(sensor);
	media.dev = &pdev->dev;
	strscpy(media.model, "rkisp0");
	media_device_init(&media);
	v4l2_dev.mdev = &media;

	ret = v4l2_device_register(&pdev->dev, &v4l2_dev) ?:
	      add_isp() ?:
	      add_node(&nodes[0], "rkisp_mainpath") ?:
	      add_node(&nodes[1], "rkisp_selfpath") ?:
	      board_connect(sensor, &v4l2_dev, &isp_pads[0], MEDIA_LNK_FL_ENABLED, board_interrupt, NULL) ?:
	      media_device_register(&media);
	if (ret)
		board_remove(pdev);
	return ret;
}

module_board(board_probe, board_remove);
MODULE_DESCRIPTION("A model of Rockchip's own rkisp driver");
MODULE_LICENSE("GPL");
