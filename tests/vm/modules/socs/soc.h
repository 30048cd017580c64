/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Whole camera pipelines of ARM boards in an x86 guest: sensor, bridge and receiver drivers are the
 * kernel's, unchanged, each a module of its own that runs its own probe. Module soc-hardware is the
 * hardware and the firmware:
 *
 *   soc.c        software nodes for the device tree, RAM for the registers, and a thread for the
 * frame timing cameras.c    sensors as I2C register files. Size and rate follow from the registers
 * that the driver wrote. receivers.c  what each receiver does at the start and at the end of a
 * frame; camss.c is Qualcomm's dma.c        bus addresses. The DMA marks each row, so that strides
 * and plane offsets can be judged: see soc_paint(). glue.h       forced into the drivers; gives
 * them what a device tree and a SoC would
 */
#ifndef SOC_H
#define SOC_H

#include <linux/dmaengine.h>
#include <linux/interrupt.h>
#include <linux/platform_device.h>

enum soc_part {
	SOC_RECEIVER,
	SOC_BRIDGE,
	SOC_SENSOR,
	SOC_PARTS
};

/* What a sensor sends. */
struct soc_frame {
	u32 width, height, bits;
	u32 lines;  /* with blanking */
	u64 period; /* nanoseconds */
	bool jpeg;
};

struct soc_camera {
	const char *name, *driver;
	u16 address;
	u32 clock;
	u64 link_frequency;
	struct {
		u16 at;
		u8 value;
	} preset[4];
	bool (*sends)(struct soc_frame *frame);
};

struct soc_board {
	const char *name;
	struct {
		const char *driver, *compatible;
	} receiver, bridge;
	bool parallel, iommu;
	u32 status; /* a register of the receiver in which writing a 1 clears the bit */
	void (*reset)(void);
	void (*start)(const struct soc_frame *frame);
	void (*end)(const struct soc_frame *frame);
};

/* soc.c */
extern const struct soc_board *soc_board;
extern unsigned int soc_frames;
u32 *soc_register(enum soc_part part, unsigned int block, u32 offset);
void soc_interrupt(void);
void soc_camera_changed(void);
struct fwnode_handle *soc_node(enum soc_part part);
const void *soc_match_data(const struct device *dev);
void __iomem *soc_map(struct platform_device *pdev, unsigned int block);
void soc_write(u32 value, volatile void __iomem *address);
int soc_request_irq(struct device *dev, int irq, irq_handler_t handler, irq_handler_t thread,
		    void *context);

/* cameras.c */
const struct soc_camera *soc_camera_find(const char *name);
int soc_camera_plug(const struct soc_camera *camera);
void soc_camera_unplug(void);

/* receivers.c */
const struct soc_board *soc_board_find(const char *name);
struct dma_chan *soc_dma_channel(struct device *dev);

/* dma.c */
void soc_dma_attach(struct device *dev);
void soc_paint(dma_addr_t address, u32 stride, u32 rows, u8 plane);
u32 soc_paint_jpeg(dma_addr_t address, const struct soc_frame *frame);

#endif
