// SPDX-License-Identifier: GPL-2.0
/* A stateful V4L2 decoder and encoder whose "firmware" is a process (../firmware.c), so that it has
 * real pixels. It follows dev-decoder.rst and dev-encoder.rst. The parameters may be changed
 * between runs. */
#include <linux/delay.h>
#include <linux/miscdevice.h>
#include <linux/module.h>
#include <linux/vmalloc.h>
#include <media/v4l2-ctrls.h>
#include <media/v4l2-device.h>
#include <media/v4l2-event.h>
#include <media/v4l2-ioctl.h>
#include <media/v4l2-mem2mem.h>
#include <media/videobuf2-vmalloc.h>

#include "softcodec.h"

static bool pi, no_fields, flag_damage, always_separate;
static uint frame_us = 2000, start_ms, min_buffers = 4;
module_param(pi, bool, 0644);
MODULE_PARM_DESC(
	pi, "as bcm2835-codec: no DYN_RESOLUTION flag, no event for the size that it was told, "
	    "EPIPE, a late event and no last buffer at a change, S_FMT sets the crop, "
	    "one buffer is enough, input is read ahead, no sequence numbers");
module_param(no_fields, bool, 0644);
MODULE_PARM_DESC(no_fields, "call every picture V4L2_FIELD_NONE, as venus, wave5 and mediatek do");
module_param(flag_damage, bool, 0644);
MODULE_PARM_DESC(flag_damage, "flag concealed pictures with V4L2_BUF_FLAG_ERROR");
module_param(always_separate, bool, 0644);
MODULE_PARM_DESC(always_separate, "the encoder has only the separate header mode");
module_param(frame_us, uint, 0644);
MODULE_PARM_DESC(frame_us, "time that each input buffer takes");
module_param(start_ms, uint, 0644);
MODULE_PARM_DESC(start_ms, "time before the first is read");
module_param(min_buffers, uint, 0644);
MODULE_PARM_DESC(min_buffers, "the value of V4L2_CID_MIN_BUFFERS_FOR_CAPTURE");

#define LARGEST 1920
#define PI_EVENT_MS 100
#define OUTPUT V4L2_BUF_TYPE_VIDEO_OUTPUT_MPLANE
#define CAPTURE V4L2_BUF_TYPE_VIDEO_CAPTURE_MPLANE

static const u32 raws[] = { V4L2_PIX_FMT_YUV420, V4L2_PIX_FMT_NV12, 0 };
static const u32 decoded[] = { V4L2_PIX_FMT_H264,  V4L2_PIX_FMT_HEVC,
			       V4L2_PIX_FMT_VP8,   V4L2_PIX_FMT_VP9,
			       V4L2_PIX_FMT_MJPEG, V4L2_PIX_FMT_MPEG2,
			       V4L2_PIX_FMT_MPEG4, 0 };
static const u32 encoded[] = { V4L2_PIX_FMT_H264, 0 };

struct soft_buffer {
	struct v4l2_m2m_buffer m2m;
	bool key;
};

struct instance {
	struct v4l2_fh fh;
	struct v4l2_ctrl_handler controls;
	struct work_struct work;
	u32 id;
	bool encodes, announced, has_started, force_key;
	bool changing, stopped; /* the client must restart CAPTURE, or send a start command */
	bool owes_last, draining;
	int before_stop; /* input buffers to read before the drain; -1 once the firmware has been
			    told */
	struct v4l2_pix_format_mplane coded, raw;
	struct v4l2_area visible;
	struct v4l2_fract period;
	u32 sequence[2];
};

static DEFINE_MUTEX(lock);
static DECLARE_COMPLETION(ordered);
static DECLARE_COMPLETION(answered);
static struct soft_mail *mail;
static struct v4l2_device v4l2;
static struct v4l2_m2m_dev *m2m;
static struct video_device nodes[2];

static struct instance *instance_of(struct file *file)
{
	return container_of(file->private_data, struct instance, fh);
}

static struct vb2_queue *queue_of(struct instance *s, u32 type)
{
	return v4l2_m2m_get_vq(s->fh.m2m_ctx, type);
}

static bool is_raw(struct instance *s, u32 type)
{
	return V4L2_TYPE_IS_OUTPUT(type) == s->encodes;
}

static struct v4l2_pix_format_mplane *format_of(struct instance *s, u32 type)
{
	return is_raw(s, type) ? &s->raw : &s->coded;
}

static const u32 *fourccs_of(struct instance *s, u32 type)
{
	return is_raw(s, type) ? raws : s->encodes ? encoded : decoded;
}

static void fit(struct instance *s, u32 type, struct v4l2_pix_format_mplane *f)
{
	const u32 *fourcc = fourccs_of(s, type);
	struct v4l2_plane_pix_format *plane = f->plane_fmt;

	while (*fourcc && *fourcc != f->pixelformat)
		fourcc++;
	f->pixelformat = *fourcc ?: *fourccs_of(s, type);
	f->num_planes = 1;
	f->field = is_raw(s, type) && !s->encodes && s->raw.field ? s->raw.field : V4L2_FIELD_NONE;
	f->colorspace = f->colorspace ?: V4L2_COLORSPACE_REC709;
	if (!is_raw(s, type)) {
		f->width = min(f->width, LARGEST);
		f->height = min(f->height, LARGEST);
		plane->bytesperline = 0;
		plane->sizeimage = clamp(plane->sizeimage, 512 << 10, sizeof(mail->data));
		return;
	}
	if (s->announced) {
		f->width = s->visible.width;
		f->height = s->visible.height;
	}
	f->width = ALIGN(clamp(f->width, 32, LARGEST), pi ? 2 : 16);
	f->height = ALIGN(clamp(f->height, 32, LARGEST), pi && s->encodes ? 2 : 16);
	plane->bytesperline = ALIGN(clamp(plane->bytesperline, f->width, 2048),
				    f->pixelformat == V4L2_PIX_FMT_NV12 ? 32 : 64);
	plane->sizeimage = plane->bytesperline * f->height * 3 / 2;
}

/* The firmware */

static u32 control(struct instance *s, u32 id)
{
	return v4l2_ctrl_g_ctrl(v4l2_ctrl_find(&s->controls, id));
}

static void call(struct instance *s, u32 order)
{
	mail->order = order;
	mail->instance = s->id;
	mail->encodes = s->encodes;
	mail->coded = s->coded.pixelformat;
	mail->raw = s->raw.pixelformat;
	mail->stride = s->raw.plane_fmt[0].bytesperline;
	mail->rows = s->raw.height;
	if (s->encodes && order == SOFT_FEED)
		mail->encoder =
			(typeof(mail->encoder)){ s->visible.width,
						 s->visible.height,
						 s->period.denominator,
						 s->period.numerator,
						 s->raw.colorspace,
						 control(s, V4L2_CID_MPEG_VIDEO_BITRATE),
						 control(s, V4L2_CID_MPEG_VIDEO_H264_PROFILE),
						 control(s, V4L2_CID_MPEG_VIDEO_H264_LEVEL),
						 control(s, V4L2_CID_MPEG_VIDEO_GOP_SIZE),
						 control(s, V4L2_CID_MPEG_VIDEO_B_FRAMES),
						 control(s, V4L2_CID_MPEG_VIDEO_HEADER_MODE),
						 control(s,
							 V4L2_CID_MPEG_VIDEO_REPEAT_SEQ_HEADER) };
	complete(&ordered);
	if (!wait_for_completion_timeout(&answered, 60UL * HZ)) {
		pr_err("softcodec: the firmware does not answer\n");
		mail->next.state = SOFT_NOTHING;
	}
}

static ssize_t mail_read(struct file *file, char __user *to, size_t size, loff_t *at)
{
	return wait_for_completion_interruptible(&ordered) ?: size;
}

static ssize_t mail_write(struct file *file, const char __user *from, size_t size, loff_t *at)
{
	complete(&answered);
	return size;
}

static int mail_map(struct file *file, struct vm_area_struct *area)
{
	return remap_vmalloc_range(area, mail, 0);
}

static const struct file_operations mail_ops = {
	.owner = THIS_MODULE, .read = mail_read, .write = mail_write, .mmap = mail_map
};
static struct miscdevice mailbox = { .minor = MISC_DYNAMIC_MINOR,
				     .name = "softcodec",
				     .fops = &mail_ops };

/* The work */

static void give(struct instance *s, struct vb2_v4l2_buffer *b, u32 size, u32 flags, u64 timestamp)
{
	vb2_set_plane_payload(&b->vb2_buf, 0, size);
	b->vb2_buf.timestamp = timestamp;
	b->flags &= ~(V4L2_BUF_FLAG_KEYFRAME | V4L2_BUF_FLAG_PFRAME | V4L2_BUF_FLAG_BFRAME |
		      V4L2_BUF_FLAG_LAST);
	b->flags |= flags & ~V4L2_BUF_FLAG_ERROR;
	b->sequence = pi ? 0 : s->sequence[0]++;
	v4l2_m2m_buf_done(b,
			  flags & V4L2_BUF_FLAG_ERROR ? VB2_BUF_STATE_ERROR : VB2_BUF_STATE_DONE);
}

static void announce(struct instance *s)
{
	static const struct v4l2_event change = { .type = V4L2_EVENT_SOURCE_CHANGE,
						  .u.src_change.changes =
							  V4L2_EVENT_SRC_CH_RESOLUTION };
	struct vb2_queue *q = queue_of(s, CAPTURE);

	s->announced = true;
	s->visible = (struct v4l2_area){ mail->next.width, mail->next.height };
	s->raw.field = no_fields ? V4L2_FIELD_NONE : mail->next.field;
	s->raw.colorspace = mail->next.colorspace ?: s->raw.colorspace;
	s->raw.plane_fmt[0].bytesperline = 0;
	fit(s, CAPTURE, &s->raw);
	s->changing = vb2_is_streaming(q);
	s->owes_last = s->changing && !pi;
	if (s->changing && pi) {
		/* The new format is in force while bcm2835-codec calls its firmware. */
		mutex_unlock(&lock);
		msleep(PI_EVENT_MS);
		mutex_lock(&lock);
		q->last_buffer_dequeued = vb2_is_streaming(q);
	}
	v4l2_event_queue_fh(&s->fh, &change);
}

static void take(struct instance *s, struct vb2_v4l2_buffer *b)
{
	b->field = s->encodes || no_fields ? V4L2_FIELD_NONE : mail->next.field;
	call(s, SOFT_TAKE);
	if (!flag_damage)
		mail->flags &= ~V4L2_BUF_FLAG_ERROR;
	if (mail->size > vb2_plane_size(&b->vb2_buf, 0)) {
		mail->size = 0;
		mail->flags |= V4L2_BUF_FLAG_ERROR;
	}
	memcpy(vb2_plane_vaddr(&b->vb2_buf, 0), mail->data, mail->size);
	give(s, b, mail->size, mail->flags, mail->timestamp);
}

static void feed(struct instance *s, struct vb2_v4l2_buffer *b)
{
	u32 offset = b->vb2_buf.planes[0].data_offset;

	mail->size = min(vb2_get_plane_payload(&b->vb2_buf, 0) - offset, sizeof(mail->data) - 64);
	memcpy(mail->data, vb2_plane_vaddr(&b->vb2_buf, 0) + offset, mail->size);
	mail->timestamp = b->vb2_buf.timestamp;
	mail->flags = container_of(b, struct soft_buffer, m2m.vb)->key ? V4L2_BUF_FLAG_KEYFRAME : 0;
	call(s, SOFT_FEED);
	b->sequence = s->sequence[1]++;
	v4l2_m2m_buf_done(b, VB2_BUF_STATE_DONE);
}

enum {
	IDLE,
	MOVED,
	FED
};

static int step(struct instance *s)
{
	static const struct v4l2_event end = { .type = V4L2_EVENT_EOS };
	struct v4l2_m2m_ctx *ctx = s->fh.m2m_ctx;
	bool captures = vb2_is_streaming(queue_of(s, CAPTURE)),
	     has_room = captures && v4l2_m2m_num_dst_bufs_ready(ctx);

	if (s->owes_last && has_room) {
		s->owes_last = false;
		give(s, v4l2_m2m_dst_buf_remove(ctx), 0, V4L2_BUF_FLAG_LAST, 0);
	}
	if (s->changing || s->stopped || !vb2_is_streaming(queue_of(s, OUTPUT)) ||
	    (s->encodes && !captures))
		return IDLE;

	call(s, SOFT_LOOK);
	if (!s->encodes && (mail->next.state == SOFT_HEADER || mail->next.state == SOFT_RESULT) &&
	    ((!s->announced && !pi) || mail->next.width != s->visible.width ||
	     mail->next.height != s->visible.height)) {
		announce(s);
		return MOVED;
	}
	if (mail->next.state == SOFT_RESULT && has_room) {
		take(s, v4l2_m2m_dst_buf_remove(ctx));
		return MOVED;
	}
	if (mail->next.state == SOFT_END && captures) {
		call(s, SOFT_FLUSH);
		s->draining = false;
		s->stopped = s->owes_last = true;
		v4l2_event_queue_fh(&s->fh, &end);
		return MOVED;
	}
	if (s->draining && s->before_stop == 0) {
		s->before_stop = -1;
		call(s, SOFT_DRAIN);
		return MOVED;
	}
	if ((s->draining && s->before_stop < 0) || !v4l2_m2m_num_src_bufs_ready(ctx) ||
	    mail->next.count > (pi ? 4 : 0) || (s->announced && !captures && !pi))
		return IDLE;
	s->before_stop--;
	feed(s, v4l2_m2m_src_buf_remove(ctx));
	return FED;
}

static void work(struct work_struct *w)
{
	struct instance *s = container_of(w, struct instance, work);

	if (start_ms && !xchg(&s->has_started, true))
		msleep(start_ms);
	for (int done = MOVED; done != IDLE;) {
		mutex_lock(&lock);
		done = step(s);
		mutex_unlock(&lock);
		if (done == FED && frame_us)
			usleep_range(frame_us, frame_us + 10);
	}
}

/* Queues */

static int queue_setup(struct vb2_queue *q, uint *count, uint *planes, uint sizes[],
		       struct device *devices[])
{
	u32 size = format_of(vb2_get_drv_priv(q), q->type)->plane_fmt[0].sizeimage;

	if (*planes)
		return *planes != 1 || sizes[0] < size ? -EINVAL : 0;
	*planes = 1;
	sizes[0] = size;
	return 0;
}

static int buffer_prepare(struct vb2_buffer *b)
{
	struct instance *s = vb2_get_drv_priv(b->vb2_queue);

	if (V4L2_TYPE_IS_OUTPUT(b->type))
		to_vb2_v4l2_buffer(b)->field = V4L2_FIELD_NONE;
	if (s->changing && !pi)
		return 0;
	return vb2_plane_size(b, 0) < format_of(s, b->type)->plane_fmt[0].sizeimage ? -EINVAL : 0;
}

static void buffer_queue(struct vb2_buffer *b)
{
	struct instance *s = vb2_get_drv_priv(b->vb2_queue);

	if (V4L2_TYPE_IS_OUTPUT(b->type))
		container_of(b, struct soft_buffer, m2m.vb.vb2_buf)->key =
			xchg(&s->force_key, false);
	v4l2_m2m_buf_queue(s->fh.m2m_ctx, to_vb2_v4l2_buffer(b));
	queue_work(system_unbound_wq, &s->work);
}

static int start_streaming(struct vb2_queue *q, uint count)
{
	struct instance *s = vb2_get_drv_priv(q);

	s->sequence[q->is_output] = 0;
	queue_work(system_unbound_wq, &s->work);
	return 0;
}

static void stop_streaming(struct vb2_queue *q)
{
	struct instance *s = vb2_get_drv_priv(q);
	struct vb2_v4l2_buffer *b;

	while ((b = q->is_output ? v4l2_m2m_src_buf_remove(s->fh.m2m_ctx)
				 : v4l2_m2m_dst_buf_remove(s->fh.m2m_ctx)))
		v4l2_m2m_buf_done(b, VB2_BUF_STATE_ERROR);
	if (q->is_output || s->encodes || (s->draining && !s->changing)) {
		call(s, SOFT_FLUSH);
		s->draining = false;
	}
	if (!q->is_output)
		s->changing = s->owes_last = false;
	s->stopped = false;
}

static const struct vb2_ops queue_ops = {
	.queue_setup = queue_setup,
	.buf_prepare = buffer_prepare,
	.buf_queue = buffer_queue,
	.start_streaming = start_streaming,
	.stop_streaming = stop_streaming,
	.wait_prepare = vb2_ops_wait_prepare,
	.wait_finish = vb2_ops_wait_finish,
};

static int init_queues(void *s, struct vb2_queue *output, struct vb2_queue *capture)
{
	for (int i = 0; i < 2; i++) {
		struct vb2_queue *q = i ? output : capture;

		q->type = i ? OUTPUT : CAPTURE;
		q->io_modes = VB2_MMAP | VB2_DMABUF;
		q->drv_priv = s;
		q->buf_struct_size = sizeof(struct soft_buffer);
		q->ops = &queue_ops;
		q->mem_ops = &vb2_vmalloc_memops;
		q->timestamp_flags = V4L2_BUF_FLAG_TIMESTAMP_COPY;
		q->lock = &lock;
	}
	return vb2_queue_init(output) ?: vb2_queue_init(capture);
}

/* Calls */

static int query_capabilities(struct file *file, void *fh, struct v4l2_capability *c)
{
	strscpy(c->driver, "softcodec");
	strscpy(c->card, video_devdata(file)->name);
	strscpy(c->bus_info, "platform:softcodec");
	return 0;
}

static int list_format(struct file *file, void *fh, struct v4l2_fmtdesc *f)
{
	struct instance *s = instance_of(file);
	const u32 *fourcc = fourccs_of(s, f->type);

	for (u32 i = 0; *fourcc && i < f->index; i++)
		fourcc++;
	f->pixelformat = *fourcc;
	f->flags = pi || s->encodes || is_raw(s, f->type) ? 0 : V4L2_FMT_FLAG_DYN_RESOLUTION;
	return *fourcc ? 0 : -EINVAL;
}

static int list_size(struct file *file, void *fh, struct v4l2_frmsizeenum *size)
{
	size->type = V4L2_FRMSIZE_TYPE_STEPWISE;
	size->stepwise = (struct v4l2_frmsize_stepwise){ 32, LARGEST, 2, 32, LARGEST, 2 };
	return size->index ? -EINVAL : 0;
}

static int get_format(struct file *file, void *fh, struct v4l2_format *f)
{
	f->fmt.pix_mp = *format_of(instance_of(file), f->type);
	return 0;
}

static int try_format(struct file *file, void *fh, struct v4l2_format *f)
{
	fit(instance_of(file), f->type, &f->fmt.pix_mp);
	return 0;
}

static int set_format(struct file *file, void *fh, struct v4l2_format *f)
{
	struct instance *s = instance_of(file);
	struct v4l2_pix_format_mplane asked = f->fmt.pix_mp,
				      *other = is_raw(s, f->type) ? &s->coded : &s->raw;

	if (vb2_is_busy(queue_of(s, f->type)))
		return -EBUSY;
	fit(s, f->type, &f->fmt.pix_mp);
	*format_of(s, f->type) = f->fmt.pix_mp;
	if (f->type == CAPTURE && pi && !s->encodes && !s->announced)
		s->visible = (struct v4l2_area){ s->raw.width, min(asked.height, s->raw.height) };
	if (f->type != OUTPUT)
		return 0;

	/* A new stream. Its size and colours carry over to the other queue. */
	call(s, SOFT_CLOSE);
	s->announced = false;
	s->visible = (struct v4l2_area){ clamp(asked.width, 32, LARGEST),
					 clamp(asked.height, 32, LARGEST) };
	other->width = asked.width;
	other->height = asked.height;
	other->colorspace = asked.colorspace;
	other->xfer_func = asked.xfer_func;
	other->ycbcr_enc = asked.ycbcr_enc;
	other->quantization = asked.quantization;
	other->plane_fmt[0].bytesperline = 0;
	fit(s, CAPTURE, other);
	return 0;
}

static int get_selection(struct file *file, void *fh, struct v4l2_selection *r)
{
	struct instance *s = instance_of(file);

	if (!is_raw(s, r->type) || (s->encodes && r->target > V4L2_SEL_TGT_CROP_BOUNDS))
		return -EINVAL;
	r->r = (struct v4l2_rect){ 0, 0, s->visible.width, s->visible.height };
	if (r->target == V4L2_SEL_TGT_CROP_BOUNDS || r->target == V4L2_SEL_TGT_COMPOSE_BOUNDS ||
	    r->target == V4L2_SEL_TGT_COMPOSE_PADDED)
		r->r = (struct v4l2_rect){ 0, 0, s->raw.width, s->raw.height };
	return 0;
}

static int set_selection(struct file *file, void *fh, struct v4l2_selection *r)
{
	struct instance *s = instance_of(file);

	if (s->encodes && is_raw(s, r->type) && r->target == V4L2_SEL_TGT_CROP)
		s->visible = (struct v4l2_area){ clamp(r->r.width, 32, s->raw.width),
						 clamp(r->r.height, 32, s->raw.height) };
	return get_selection(file, fh, r);
}

static int get_rate(struct file *file, void *fh, struct v4l2_streamparm *p)
{
	p->parm.output.capability = V4L2_CAP_TIMEPERFRAME;
	p->parm.output.timeperframe = instance_of(file)->period;
	return V4L2_TYPE_IS_OUTPUT(p->type) ? 0 : -EINVAL;
}

static int set_rate(struct file *file, void *fh, struct v4l2_streamparm *p)
{
	if (V4L2_TYPE_IS_OUTPUT(p->type) && p->parm.output.timeperframe.numerator &&
	    p->parm.output.timeperframe.denominator)
		instance_of(file)->period = p->parm.output.timeperframe;
	return get_rate(file, fh, p);
}

static int command(struct instance *s, bool stop)
{
	if (s->draining && !(s->changing && !stop))
		return -EBUSY;
	if (stop && !s->stopped && vb2_is_streaming(queue_of(s, OUTPUT))) {
		s->draining = true;
		s->before_stop = v4l2_m2m_num_src_bufs_ready(s->fh.m2m_ctx);
	} else if (!stop) {
		s->stopped = s->changing = s->owes_last = false;
		vb2_clear_last_buffer_dequeued(queue_of(s, CAPTURE));
	}
	queue_work(system_unbound_wq, &s->work);
	return 0;
}

static int decoder_command(struct file *file, void *fh, struct v4l2_decoder_cmd *c)
{
	return v4l2_m2m_ioctl_try_decoder_cmd(file, fh, c)
		       ?: command(instance_of(file), c->cmd == V4L2_DEC_CMD_STOP);
}

static int encoder_command(struct file *file, void *fh, struct v4l2_encoder_cmd *c)
{
	return v4l2_m2m_ioctl_try_encoder_cmd(file, fh, c)
		       ?: command(instance_of(file), c->cmd == V4L2_ENC_CMD_STOP);
}

static int subscribe(struct v4l2_fh *fh, const struct v4l2_event_subscription *e)
{
	return e->type == V4L2_EVENT_EOS	     ? v4l2_event_subscribe(fh, e, 2, NULL)
	       : e->type == V4L2_EVENT_SOURCE_CHANGE ? v4l2_src_change_event_subscribe(fh, e)
						     : v4l2_ctrl_subscribe_event(fh, e);
}

static const struct v4l2_ioctl_ops calls = {
	.vidioc_querycap = query_capabilities,
	.vidioc_enum_framesizes = list_size,
	.vidioc_enum_fmt_vid_cap = list_format,
	.vidioc_enum_fmt_vid_out = list_format,
	.vidioc_g_fmt_vid_cap_mplane = get_format,
	.vidioc_g_fmt_vid_out_mplane = get_format,
	.vidioc_try_fmt_vid_cap_mplane = try_format,
	.vidioc_try_fmt_vid_out_mplane = try_format,
	.vidioc_s_fmt_vid_cap_mplane = set_format,
	.vidioc_s_fmt_vid_out_mplane = set_format,
	.vidioc_g_selection = get_selection,
	.vidioc_s_selection = set_selection,
	.vidioc_g_parm = get_rate,
	.vidioc_s_parm = set_rate,
	.vidioc_reqbufs = v4l2_m2m_ioctl_reqbufs,
	.vidioc_create_bufs = v4l2_m2m_ioctl_create_bufs,
	.vidioc_querybuf = v4l2_m2m_ioctl_querybuf,
	.vidioc_expbuf = v4l2_m2m_ioctl_expbuf,
	.vidioc_prepare_buf = v4l2_m2m_ioctl_prepare_buf,
	.vidioc_qbuf = v4l2_m2m_ioctl_qbuf,
	.vidioc_dqbuf = v4l2_m2m_ioctl_dqbuf,
	.vidioc_streamon = v4l2_m2m_ioctl_streamon,
	.vidioc_streamoff = v4l2_m2m_ioctl_streamoff,
	.vidioc_decoder_cmd = decoder_command,
	.vidioc_try_decoder_cmd = v4l2_m2m_ioctl_try_decoder_cmd,
	.vidioc_encoder_cmd = encoder_command,
	.vidioc_try_encoder_cmd = v4l2_m2m_ioctl_try_encoder_cmd,
	.vidioc_subscribe_event = subscribe,
	.vidioc_unsubscribe_event = v4l2_event_unsubscribe,
};

static int set_control(struct v4l2_ctrl *c)
{
	if (c->id == V4L2_CID_MPEG_VIDEO_FORCE_KEY_FRAME)
		container_of(c->handler, struct instance, controls)->force_key = true;
	return 0;
}

static void add_controls(struct instance *s)
{
	static const struct v4l2_ctrl_ops ops = { .s_ctrl = set_control };
	struct v4l2_ctrl_handler *h = s->fh.ctrl_handler = &s->controls;

	v4l2_ctrl_handler_init(h, 10);
	v4l2_ctrl_new_std_menu(
		h, &ops, V4L2_CID_MPEG_VIDEO_H264_PROFILE, V4L2_MPEG_VIDEO_H264_PROFILE_HIGH,
		BIT(V4L2_MPEG_VIDEO_H264_PROFILE_EXTENDED), V4L2_MPEG_VIDEO_H264_PROFILE_HIGH);
	v4l2_ctrl_new_std_menu(h, &ops, V4L2_CID_MPEG_VIDEO_H264_LEVEL,
			       V4L2_MPEG_VIDEO_H264_LEVEL_5_1, 0, V4L2_MPEG_VIDEO_H264_LEVEL_4_0);
	if (!s->encodes) {
		v4l2_ctrl_new_std(h, &ops, V4L2_CID_MIN_BUFFERS_FOR_CAPTURE, 1, 32, 1,
				  pi ? 1 : min_buffers);
		return;
	}
	v4l2_ctrl_new_std(h, &ops, V4L2_CID_MPEG_VIDEO_BITRATE, 25000, 25000000, 25000, 10000000);
	v4l2_ctrl_new_std(h, &ops, V4L2_CID_MPEG_VIDEO_GOP_SIZE, 0, INT_MAX, 1, 60);
	v4l2_ctrl_new_std(h, &ops, V4L2_CID_MPEG_VIDEO_B_FRAMES, 0, pi ? 0 : 3, 1, 0);
	v4l2_ctrl_new_std(h, &ops, V4L2_CID_MPEG_VIDEO_REPEAT_SEQ_HEADER, 0, 1, 1, 0);
	v4l2_ctrl_new_std(h, &ops, V4L2_CID_MPEG_VIDEO_FORCE_KEY_FRAME, 0, 0, 0, 0);
	v4l2_ctrl_new_std_menu(h, &ops, V4L2_CID_MPEG_VIDEO_HEADER_MODE, !always_separate, 0,
			       !always_separate);
}

static int open_node(struct file *file)
{
	static atomic_t opened;
	struct instance *s = kzalloc(sizeof(*s), GFP_KERNEL | __GFP_NOFAIL);

	s->id = atomic_inc_return(&opened);
	s->encodes = video_devdata(file) - nodes;
	s->visible = (struct v4l2_area){ 32, 32 };
	s->period = (struct v4l2_fract){ 1, 30 };
	fit(s, OUTPUT, format_of(s, OUTPUT));
	fit(s, CAPTURE, format_of(s, CAPTURE));
	INIT_WORK(&s->work, work);
	v4l2_fh_init(&s->fh, video_devdata(file));
	add_controls(s);
	s->fh.m2m_ctx = v4l2_m2m_ctx_init(m2m, s, init_queues);
	file->private_data = &s->fh;
	v4l2_fh_add(&s->fh);
	return 0;
}

static int close_node(struct file *file)
{
	struct instance *s = instance_of(file);

	disable_work_sync(&s->work);
	mutex_lock(&lock);
	v4l2_m2m_ctx_release(s->fh.m2m_ctx);
	call(s, SOFT_CLOSE);
	mutex_unlock(&lock);
	v4l2_fh_del(&s->fh);
	v4l2_fh_exit(&s->fh);
	v4l2_ctrl_handler_free(&s->controls);
	kfree(s);
	return 0;
}

static const struct v4l2_file_operations node_ops = {
	.owner = THIS_MODULE,
	.open = open_node,
	.release = close_node,
	.poll = v4l2_m2m_fop_poll,
	.unlocked_ioctl = video_ioctl2,
	.mmap = v4l2_m2m_fop_mmap,
};

/* The instances schedule themselves, as those of venus do. */
static int never_ready(void *s)
{
	return 0;
}
static void never_run(void *s)
{
}

static int __init load(void)
{
	static const struct v4l2_m2m_ops ops = { .device_run = never_run,
						 .job_ready = never_ready };
	int error;

	mail = vmalloc_user(sizeof(*mail));
	m2m = v4l2_m2m_init(&ops);
	strscpy(v4l2.name, "softcodec");
	error = mail && !IS_ERR(m2m) ? v4l2_device_register(NULL, &v4l2) ?: misc_register(&mailbox)
				     : -ENOMEM;
	for (int encodes = 0; !error && encodes < 2; encodes++) {
		struct video_device *node = &nodes[encodes];

		*node = (struct video_device){ .fops = &node_ops,
					       .ioctl_ops = &calls,
					       .release = video_device_release_empty,
					       .lock = &lock,
					       .v4l2_dev = &v4l2,
					       .vfl_dir = VFL_DIR_M2M,
					       .device_caps = V4L2_CAP_VIDEO_M2M_MPLANE |
							      V4L2_CAP_STREAMING };
		strscpy(node->name, encodes ? "softcodec-encode" : "softcodec-decode");
		v4l2_disable_ioctl(node, encodes ? VIDIOC_DECODER_CMD : VIDIOC_ENCODER_CMD);
		v4l2_disable_ioctl(node, encodes ? VIDIOC_TRY_DECODER_CMD : VIDIOC_TRY_ENCODER_CMD);
		if (!encodes) {
			v4l2_disable_ioctl(node, VIDIOC_G_PARM);
			v4l2_disable_ioctl(node, VIDIOC_S_PARM);
		}
		error = video_register_device(node, VFL_TYPE_VIDEO, 10 + encodes);
	}
	return error;
}

static void __exit unload(void)
{
	video_unregister_device(&nodes[0]);
	video_unregister_device(&nodes[1]);
	misc_deregister(&mailbox);
	v4l2_device_unregister(&v4l2);
	v4l2_m2m_release(m2m);
	vfree(mail);
}

module_init(load);
module_exit(unload);
MODULE_DESCRIPTION("A stateful codec with real pixels, for tests");
MODULE_LICENSE("GPL");
