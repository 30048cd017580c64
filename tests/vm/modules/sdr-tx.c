// SPDX-License-Identifier: GPL-2.0
/*
 * An SDR transmitter that takes its buffers as hackrf does, which needs hardware.
 *
 * It has at least eight buffers, and a modulator each for the sample rate and the frequency. At the
 * pace of the sample rate it copies the next buffer into a transfer and returns it at once. Every
 * transfer has the full size, so a short buffer is followed by what the transfer held before.
 */
#include <linux/kthread.h>
#include <linux/module.h>
#include <media/v4l2-device.h>
#include <media/v4l2-ioctl.h>
#include <media/videobuf2-v4l2.h>
#include <media/videobuf2-vmalloc.h>

#define TRANSFER_SIZE 65536
#define MIN_BUFFERS 8

static unsigned int transfers;
module_param(transfers, uint, 0444);
MODULE_PARM_DESC(transfers, "The transfers that took a buffer");

static unsigned int hash = 2166136261U;
module_param(hash, uint, 0444);
MODULE_PARM_DESC(hash, "The FNV-1a hash of all their bytes");

static unsigned int warm_up_ms;
module_param(warm_up_ms, uint, 0444);
MODULE_PARM_DESC(warm_up_ms, "The time from STREAMON to the first transfer");

struct tx_buffer {
	struct vb2_v4l2_buffer vb;
	struct list_head list;
};

static struct {
	u32 type, low, high, hertz;
} modulators[] = {
	{ V4L2_TUNER_SDR, 200000, 24000000, 200000 },
	{ V4L2_TUNER_RF, 1, 4294967294U, 1 },
};

static struct v4l2_device v4l2_dev = { .name = KBUILD_MODNAME };
static DEFINE_MUTEX(ioctl_lock);
static DEFINE_SPINLOCK(queued_lock);
static LIST_HEAD(queued);
static struct task_struct *sender;
static u8 transfer[TRANSFER_SIZE];

static struct tx_buffer *tx_next_buffer(void)
{
	struct tx_buffer *buffer;

	spin_lock(&queued_lock);
	buffer = list_first_entry_or_null(&queued, struct tx_buffer, list);
	if (buffer)
		list_del(&buffer->list);
	spin_unlock(&queued_lock);
	return buffer;
}

static void tx_return_buffers(enum vb2_buffer_state state)
{
	struct tx_buffer *buffer;

	while ((buffer = tx_next_buffer()))
		vb2_buffer_done(&buffer->vb.vb2_buf, state);
}

static void tx_send(struct vb2_v4l2_buffer *vb, u32 sequence)
{
	memcpy(transfer, vb2_plane_vaddr(&vb->vb2_buf, 0),
	       min_t(size_t, vb2_get_plane_payload(&vb->vb2_buf, 0), TRANSFER_SIZE));
	for (size_t i = 0; i < TRANSFER_SIZE; i++)
		hash = (hash ^ transfer[i]) * 16777619U;
	transfers++;
	vb->sequence = sequence;
	vb->vb2_buf.timestamp = ktime_get_ns();
	vb2_buffer_done(&vb->vb2_buf, VB2_BUF_STATE_DONE);
}

static int tx_thread(void *unused)
{
	ktime_t due = ktime_add_ms(ktime_get(), warm_up_ms);
	u32 sequence = 0;

	while (!kthread_should_stop()) {
		struct tx_buffer *buffer;

		due += div_u64((u64)TRANSFER_SIZE / 2 * NSEC_PER_SEC, modulators[0].hertz);
		set_current_state(TASK_IDLE);
		if (schedule_hrtimeout(&due, HRTIMER_MODE_ABS))
			continue;
		buffer = tx_next_buffer();
		if (buffer)
			tx_send(&buffer->vb, sequence++);
	}
	return 0;
}

static int tx_queue_setup(struct vb2_queue *q, unsigned int *count, unsigned int *planes,
			  unsigned int sizes[], struct device *devices[])
{
	if (!vb2_is_busy(q) && *count < MIN_BUFFERS)
		*count = MIN_BUFFERS;
	*planes = 1;
	sizes[0] = TRANSFER_SIZE;
	return 0;
}

static void tx_buf_queue(struct vb2_buffer *vb)
{
	struct tx_buffer *buffer = container_of(to_vb2_v4l2_buffer(vb), struct tx_buffer, vb);

	spin_lock(&queued_lock);
	list_add_tail(&buffer->list, &queued);
	spin_unlock(&queued_lock);
}

static int tx_start_streaming(struct vb2_queue *q, unsigned int count)
{
	sender = kthread_run(tx_thread, NULL, KBUILD_MODNAME);
	if (IS_ERR(sender))
		tx_return_buffers(VB2_BUF_STATE_QUEUED);
	return PTR_ERR_OR_ZERO(sender);
}

static void tx_stop_streaming(struct vb2_queue *q)
{
	kthread_stop(sender);
	tx_return_buffers(VB2_BUF_STATE_ERROR);
}

static int tx_querycap(struct file *file, void *fh, struct v4l2_capability *cap)
{
	strscpy(cap->driver, KBUILD_MODNAME, sizeof(cap->driver));
	strscpy(cap->card, "SDR transmitter", sizeof(cap->card));
	strscpy(cap->bus_info, "platform:" KBUILD_MODNAME, sizeof(cap->bus_info));
	return 0;
}

static int tx_enum_format(struct file *file, void *fh, struct v4l2_fmtdesc *f)
{
	f->pixelformat = V4L2_SDR_FMT_CS8;
	return f->index ? -EINVAL : 0;
}

static int tx_get_format(struct file *file, void *fh, struct v4l2_format *f)
{
	f->fmt.sdr.pixelformat = V4L2_SDR_FMT_CS8;
	f->fmt.sdr.buffersize = TRANSFER_SIZE;
	return 0;
}

static int tx_set_format(struct file *file, void *fh, struct v4l2_format *f)
{
	return vb2_is_busy(video_devdata(file)->queue) ? -EBUSY : tx_get_format(file, fh, f);
}

static int tx_get_modulator(struct file *file, void *fh, struct v4l2_modulator *m)
{
	if (m->index >= ARRAY_SIZE(modulators))
		return -EINVAL;
	m->type = modulators[m->index].type;
	m->capability = V4L2_TUNER_CAP_1HZ;
	m->rangelow = modulators[m->index].low;
	m->rangehigh = modulators[m->index].high;
	return 0;
}

static int tx_get_frequency(struct file *file, void *fh, struct v4l2_frequency *f)
{
	if (f->tuner >= ARRAY_SIZE(modulators))
		return -EINVAL;
	f->type = modulators[f->tuner].type;
	f->frequency = modulators[f->tuner].hertz;
	return 0;
}

static int tx_set_frequency(struct file *file, void *fh, const struct v4l2_frequency *f)
{
	if (f->tuner >= ARRAY_SIZE(modulators))
		return -EINVAL;
	modulators[f->tuner].hertz =
		clamp(f->frequency, modulators[f->tuner].low, modulators[f->tuner].high);
	return 0;
}

static const struct vb2_ops queue_ops = {
	.queue_setup = tx_queue_setup,
	.buf_queue = tx_buf_queue,
	.start_streaming = tx_start_streaming,
	.stop_streaming = tx_stop_streaming,
};

static struct vb2_queue queue = {
	.type = V4L2_BUF_TYPE_SDR_OUTPUT,
	.io_modes = VB2_MMAP | VB2_USERPTR | VB2_DMABUF | VB2_WRITE,
	.ops = &queue_ops,
	.mem_ops = &vb2_vmalloc_memops,
	.buf_struct_size = sizeof(struct tx_buffer),
	.timestamp_flags = V4L2_BUF_FLAG_TIMESTAMP_MONOTONIC,
	.lock = &ioctl_lock,
};

static const struct v4l2_ioctl_ops ioctl_ops = {
	.vidioc_querycap = tx_querycap,
	.vidioc_enum_fmt_sdr_out = tx_enum_format,
	.vidioc_g_fmt_sdr_out = tx_get_format,
	.vidioc_try_fmt_sdr_out = tx_get_format,
	.vidioc_s_fmt_sdr_out = tx_set_format,
	.vidioc_g_modulator = tx_get_modulator,
	.vidioc_g_frequency = tx_get_frequency,
	.vidioc_s_frequency = tx_set_frequency,
	.vidioc_reqbufs = vb2_ioctl_reqbufs,
	.vidioc_create_bufs = vb2_ioctl_create_bufs,
	.vidioc_prepare_buf = vb2_ioctl_prepare_buf,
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
	.write = vb2_fop_write,
	.poll = vb2_fop_poll,
	.mmap = vb2_fop_mmap,
	.unlocked_ioctl = video_ioctl2,
};

static struct video_device node = {
	.name = "SDR transmitter",
	.v4l2_dev = &v4l2_dev,
	.vfl_dir = VFL_DIR_TX,
	.device_caps =
		V4L2_CAP_SDR_OUTPUT | V4L2_CAP_MODULATOR | V4L2_CAP_STREAMING | V4L2_CAP_READWRITE,
	.fops = &file_ops,
	.ioctl_ops = &ioctl_ops,
	.queue = &queue,
	.lock = &ioctl_lock,
	.release = video_device_release_empty,
};

static int __init tx_init(void)
{
	struct device *parent = root_device_register(KBUILD_MODNAME);
	int ret;

	if (IS_ERR(parent))
		return PTR_ERR(parent);
	queue.dev = parent;
	ret = v4l2_device_register(parent, &v4l2_dev) ?:
	      vb2_queue_init(&queue) ?:
	      video_register_device(&node, VFL_TYPE_SDR, -1);
	if (ret) {
		v4l2_device_unregister(&v4l2_dev);
		root_device_unregister(parent);
	}
	return ret;
}
module_init(tx_init);

static void __exit tx_exit(void)
{
	video_unregister_device(&node);
	v4l2_device_unregister(&v4l2_dev);
	root_device_unregister(queue.dev);
}
module_exit(tx_exit);

MODULE_DESCRIPTION("An SDR transmitter without hardware");
MODULE_LICENSE("GPL");
