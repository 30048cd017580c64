// SPDX-License-Identifier: GPL-2.0
/* What each receiver does when a frame starts and when it ends. The numbers are offsets and bits of
 * its registers. */
#include <linux/module.h>

#include "camss.h"

#define REG(offset) (*soc_register(SOC_RECEIVER, 0, offset))

/* The addresses that the hardware took for the frame that is under way. */
static dma_addr_t target[3];

static void raise(u32 status, u32 cause)
{
	REG(status) = cause;
	soc_interrupt();
	REG(status) = 0;
}

/* For receivers that store each sample in whole bytes, and no gap between rows. */
static u32 row_bytes(const struct soc_frame *frame)
{
	return frame->width * DIV_ROUND_UP(frame->bits, 8);
}

/* Raspberry Pi up to 4: bcm2835-unicam */

static u32 unicam_room;

static void unicam_raise(u32 cause)
{
	REG(0x004) = BIT(14);
	raise(0x104, cause);
}

static void unicam_start(const struct soc_frame *frame)
{
	target[0] = REG(0x110);
	unicam_room = REG(0x114) - REG(0x110);
	if (REG(0x000) & 1)
		unicam_raise(BIT(0));
}

static void unicam_end(const struct soc_frame *frame)
{
	if (!(REG(0x000) & 1) || !REG(0x118))
		return;
	soc_paint(target[0], REG(0x118), min(frame->height, unicam_room / REG(0x118)), 0);
	unicam_raise(BIT(1));
}

/* Raspberry Pi 5: channel 0 of rp1-cfe. A write of the address arms it for one frame. */

static void cfe_raise(u32 cause)
{
	*soc_register(SOC_RECEIVER, 2, 0x34) = BIT(0);
	raise(0x000, cause);
}

static void cfe_start(const struct soc_frame *frame)
{
	target[0] = (dma_addr_t)xchg(&REG(0x2c), 0) << 4;
	if (REG(0x28) & 1)
		cfe_raise(BIT(0));
}

static void cfe_end(const struct soc_frame *frame)
{
	if (!(REG(0x28) & 1) || !REG(0x30))
		return;
	soc_paint(target[0], REG(0x30) << 4, min(frame->height, REG(0x34) / REG(0x30)), 0);
	cfe_raise(BIT(8));
}

/* Rockchip RK3399: rkisp1 with its CSI-2 receiver. It marks no rows. */

static void rkisp1_start(const struct soc_frame *frame)
{
	raise(0x5c4, BIT(6));
}

static void rkisp1_end(const struct soc_frame *frame)
{
	raise(0x1500, (REG(0x1400) & 3) | !!(REG(0x1400) & BIT(3)));
	raise(0x5c4, BIT(1));
}

/* TI AM62 and J721E: j721e-csi2rx behind cdns-csi2rx. A DMA channel takes one frame for each
 * transfer. */

static struct transfer {
	struct dma_async_tx_descriptor descriptor;
	dma_addr_t address;
	u32 length;
} transfers[64], *running;
static unsigned int submitted, completed;
static DEFINE_MUTEX(channel_lock);

static dma_cookie_t ti_submit(struct dma_async_tx_descriptor *descriptor)
{
	return ++submitted;
}

static struct dma_async_tx_descriptor *ti_prepare(struct dma_chan *channel,
						  struct scatterlist *list, unsigned int count,
						  enum dma_transfer_direction direction,
						  unsigned long flags, void *context)
{
	struct transfer *transfer = &transfers[submitted % ARRAY_SIZE(transfers)];

	*transfer = (struct transfer){ { .tx_submit = ti_submit },
				       sg_dma_address(list),
				       sg_dma_len(list) };
	return &transfer->descriptor;
}

static int ti_terminate(struct dma_chan *channel)
{
	guard(mutex)(&channel_lock);
	completed = submitted;
	running = NULL;
	return 0;
}

static int ti_configure(struct dma_chan *channel, struct dma_slave_config *config)
{
	return 0;
}

static void ti_issue(struct dma_chan *channel)
{
}

struct dma_chan *soc_dma_channel(struct device *dev)
{
	static struct dma_device engine = { .device_prep_slave_sg = ti_prepare,
					    .device_terminate_all = ti_terminate,
					    .device_config = ti_configure,
					    .device_issue_pending = ti_issue };
	static struct dma_chan_dev channel_device;
	static struct dma_chan channel = { .device = &engine, .dev = &channel_device };

	engine.dev = dev;
	return &channel;
}
EXPORT_SYMBOL_GPL(soc_dma_channel);

/* Four lanes and four streams. */
static void ti_reset(void)
{
	*soc_register(SOC_BRIDGE, 0, 0) = 0x44;
}

static void ti_start(const struct soc_frame *frame)
{
	guard(mutex)(&channel_lock);
	running = completed != submitted ? &transfers[completed % ARRAY_SIZE(transfers)] : NULL;
}

static void ti_end(const struct soc_frame *frame)
{
	guard(mutex)(&channel_lock);
	if (!running)
		return;
	soc_paint(running->address, row_bytes(frame),
		  min(frame->height, running->length / row_bytes(frame)), 0);
	completed++;
	running->descriptor.callback(running->descriptor.callback_param);
}

/* NXP i.MX 8M Mini: imx7-media-csi behind imx-mipi-csis. It fills two buffers in turn. */

static unsigned int turn;

static void imx7_start(const struct soc_frame *frame)
{
	if (!soc_frames || !(REG(0x48) & BIT(31)))
		turn = 0;
	target[0] = REG(0x48) & BIT(31) ? REG(turn ? 0x2c : 0x28) : 0;
}

static void imx7_end(const struct soc_frame *frame)
{
	if (!target[0] || !(REG(0x48) & BIT(31)))
		return;
	if (frame->jpeg)
		soc_paint_jpeg(target[0], frame);
	else
		soc_paint(target[0], row_bytes(frame), min(frame->height, REG(0x34) & 0xffff), 0);
	raise(0x18, turn ? BIT(20) : BIT(19));
	turn ^= 1;
}

/* NXP i.MX 8M Plus: the first pipe of imx8-isi behind imx-mipi-csis. It marks the first plane only.
 */

static void isi_start(const struct soc_frame *frame)
{
	if (!soc_frames || !(REG(0x00) & BIT(31)))
		turn = 0;
	target[0] = REG(0x00) & BIT(31) ? REG(turn ? 0x8c : 0x70) : 0;
}

static void isi_end(const struct soc_frame *frame)
{
	if (!target[0] || !(REG(0x00) & BIT(31)))
		return;
	if (frame->jpeg)
		soc_paint_jpeg(target[0], frame);
	else
		soc_paint(target[0], REG(0x7c) & 0xffff,
			  REG(0x04) & BIT(7) ? (REG(0x24) & 0xfff) - (REG(0x20) & 0xfff)
					     : REG(0x98) >> 16,
			  0);
	raise(0x14, BIT(29) | (turn ? BIT(8) : 0));
	turn ^= 1;
}

/* Allwinner A64 and H3: sun6i-csi on a parallel bus */

static void sun6i_start(const struct soc_frame *frame)
{
	for (unsigned int i = 0; i < 3; i++)
		target[i] = (dma_addr_t)REG(0x50 + 8 * i) << 2;
	if (REG(0x08) & BIT(1))
		raise(0x74, BIT(7));
}

static void sun6i_end(const struct soc_frame *frame)
{
	u32 rows = REG(0x84) >> 16 & 0x1fff, chroma = REG(0x88) >> 16, input = REG(0x44) >> 20 & 7,
	    output = REG(0x44) >> 16 & 15;
	/* Outputs 1, 2, 5 and 6 are 4:2:0, and from 4 on U and V share a plane. */
	u32 planes = !input ? 1 : output < 4 ? 3 : 2, halved = output % 4 == 1 || output % 4 == 2;

	if (!(REG(0x08) & BIT(1)))
		return;
	if (frame->jpeg)
		soc_paint_jpeg(target[0], frame);
	for (unsigned int i = 0; !frame->jpeg && i < planes; i++)
		soc_paint(target[i], i ? chroma : REG(0x88) & 0x3fff, i ? rows >> halved : rows, i);
	raise(0x74, BIT(1));
}

/* ST STM32MP13: the dump pipe of stm32-dcmipp on a parallel bus. It drops bytes and lines, and then
 * crops. */

static void dcmipp_start(const struct soc_frame *frame)
{
	target[0] = REG(0x500) & BIT(3) ? REG(0x5c4) : 0;
	if (REG(0x404) & BIT(31))
		raise(0x3f8, BIT(10));
}

static void dcmipp_end(const struct soc_frame *frame)
{
	u32 bytes = row_bytes(frame) >> (u8[]){ 0, 1, 2, 1 }[REG(0x5c0) >> 7 & 3],
	    rows = frame->height >> (REG(0x5c0) >> 10 & 1);

	if (!target[0] || !(REG(0x404) & BIT(31)))
		return;
	if (REG(0x508) & BIT(31)) {
		bytes = (REG(0x508) & 0xfff) * 4;
		rows = REG(0x508) >> 16 & 0xfff;
	}
	if (frame->jpeg) {
		REG(0x5b0) = soc_paint_jpeg(target[0], frame);
	} else {
		soc_paint(target[0], bytes, min(rows, (REG(0x5b4) & 0xffffff) * 4 / (bytes ?: 1)),
			  0);
		REG(0x5b0) = bytes * rows;
	}
	raise(0x3f8, BIT(9));
}

#define CSIS                                            \
	{                                               \
		"imx-mipi-csis", "fsl,imx8mm-mipi-csi2" \
	}

static const struct soc_board boards[] = {
	{ "pi4", { "unicam", "brcm,bcm2835-unicam" }, .start = unicam_start, .end = unicam_end },
	{ "pi5",
	  { "rp1-cfe", "raspberrypi,rp1-cfe" },
	  .iommu = true,
	  .start = cfe_start,
	  .end = cfe_end },
	{ "rk3399",
	  { "rkisp1", "rockchip,rk3399-cif-isp" },
	  .iommu = true,
	  .start = rkisp1_start,
	  .end = rkisp1_end },
	{ "am62",
	  { "j721e-csi2rx", "ti,j721e-csi2rx-shim" },
	  { "cdns-csi2rx", "cdns,csi2rx" },
	  .reset = ti_reset,
	  .start = ti_start,
	  .end = ti_end },
	{ "imx8mm", { "imx7-csi", "fsl,imx7-csi" }, CSIS, .start = imx7_start, .end = imx7_end },
	{ "imx8mp",
	  { "mxc-isi", "fsl,imx8mp-isi" },
	  CSIS,
	  .status = 0x14,
	  .start = isi_start,
	  .end = isi_end },
	{ "a64",
	  { "sun6i-csi", "allwinner,sun50i-a64-csi" },
	  .parallel = true,
	  .start = sun6i_start,
	  .end = sun6i_end },
	{ "mp13",
	  { "dcmipp", "st,stm32mp13-dcmipp" },
	  .parallel = true,
	  .start = dcmipp_start,
	  .end = dcmipp_end },
	{ "db410c",
	  { "qcom-camss", "qcom,msm8916-camss" },
	  .iommu = true,
	  .reset = soc_camss_reset,
	  .start = soc_camss_start,
	  .end = soc_camss_end },
};

const struct soc_board *soc_board_find(const char *name)
{
	for (unsigned int i = 0; i < ARRAY_SIZE(boards); i++)
		if (!strcmp(name, boards[i].name))
			return &boards[i];
	return NULL;
}
