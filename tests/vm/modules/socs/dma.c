// SPDX-License-Identifier: GPL-2.0
/* Bus addresses for any pages, since the guest has no CMA, and the marks that the receivers write
 * through them. */
#include <linux/dma-map-ops.h>
#include <linux/module.h>
#include <linux/vmalloc.h>

#include "soc.h"

#define BUS_PAGES (SZ_1G / PAGE_SIZE)

static unsigned int faults;
module_param(faults, uint, 0444);
MODULE_PARM_DESC(faults, "Writes to addresses that were not mapped");

static struct page *pages[BUS_PAGES];
static DECLARE_BITMAP(used, BUS_PAGES);
static DEFINE_SPINLOCK(lock);

/* An empty page follows each area. Returns 0 if there is no room. */
static unsigned long reserve(unsigned int count)
{
	unsigned long first;

	guard(spinlock_irqsave)(&lock);
	first = bitmap_find_next_zero_area(used, BUS_PAGES, 256, count + 1, 0);
	if (first >= BUS_PAGES)
		return 0;
	bitmap_set(used, first, count + 1);
	return first;
}

static void release(unsigned long first, unsigned int count)
{
	guard(spinlock_irqsave)(&lock);
	memset(pages + first, 0, count * sizeof(*pages));
	bitmap_clear(used, first, count + 1);
}

static void *bus_alloc(struct device *dev, size_t size, dma_addr_t *address, gfp_t gfp,
		       unsigned long attrs)
{
	void *memory = vmalloc_user(size);
	unsigned long first = memory ? reserve(PFN_UP(size)) : 0;

	if (!first) {
		vfree(memory);
		return NULL;
	}
	for (size_t i = 0; i < PFN_UP(size); i++)
		pages[first + i] = vmalloc_to_page(memory + i * PAGE_SIZE);
	*address = PFN_PHYS(first);
	return memory;
}

static void bus_free(struct device *dev, size_t size, void *memory, dma_addr_t address,
		     unsigned long attrs)
{
	release(PFN_DOWN(address), PFN_UP(size));
	vfree(memory);
}

/* For buffers with cache hints. These must be in one piece, so they have at most 4 MiB. */
static struct page *bus_alloc_pages(struct device *dev, size_t size, dma_addr_t *address,
				    enum dma_data_direction direction, gfp_t gfp)
{
	void *memory = size <= SZ_4M ? alloc_pages_exact(size, GFP_KERNEL | __GFP_ZERO) : NULL;
	unsigned long first = memory ? reserve(PFN_UP(size)) : 0;

	if (!first) {
		free_pages_exact(memory, memory ? size : 0);
		return NULL;
	}
	for (size_t i = 0; i < PFN_UP(size); i++)
		pages[first + i] = virt_to_page(memory) + i;
	*address = PFN_PHYS(first);
	return virt_to_page(memory);
}

static void bus_free_pages(struct device *dev, size_t size, struct page *page, dma_addr_t address,
			   enum dma_data_direction direction)
{
	release(PFN_DOWN(address), PFN_UP(size));
	free_pages_exact(page_address(page), size);
}

static int bus_mmap(struct device *dev, struct vm_area_struct *vma, void *memory,
		    dma_addr_t address, size_t size, unsigned long attrs)
{
	return remap_vmalloc_range(vma, memory, vma->vm_pgoff);
}

static int bus_get_sgtable(struct device *dev, struct sg_table *table, void *memory,
			   dma_addr_t address, size_t size, unsigned long attrs)
{
	return sg_alloc_table_from_pages(table, pages + PFN_DOWN(address), PFN_UP(size), 0, size,
					 GFP_KERNEL);
}

static unsigned int span(struct scatterlist *sg)
{
	return PFN_UP(sg->offset + sg->length);
}

/* Without an IOMMU the pieces of a list lie apart, and videobuf2 refuses such a buffer, as it does
 * on the board. */
static int bus_map_list(struct device *dev, struct scatterlist *list, int count,
			enum dma_data_direction direction, unsigned long attrs)
{
	unsigned int gap = !soc_board->iommu, total = 0, i;
	struct scatterlist *sg;
	unsigned long at;

	for_each_sg(list, sg, count, i) total += span(sg) + gap;
	at = reserve(total);
	if (!at)
		return -ENOMEM;
	for_each_sg(list, sg, count, i)
	{
		sg_dma_address(sg) = PFN_PHYS(at) + sg->offset;
		sg_dma_len(sg) = sg->length;
		for (unsigned int n = 0; n < span(sg); n++)
			pages[at++] = sg_page(sg) + n;
		at += gap;
	}
	return count;
}

static void bus_unmap_list(struct device *dev, struct scatterlist *list, int count,
			   enum dma_data_direction direction, unsigned long attrs)
{
	unsigned int total = 0, i;
	struct scatterlist *sg;

	for_each_sg(list, sg, count, i) total += span(sg) + !soc_board->iommu;
	release(PFN_DOWN(sg_dma_address(list) - list->offset), total);
}

void soc_dma_attach(struct device *dev)
{
	static const struct dma_map_ops ops = {
		.alloc = bus_alloc,
		.free = bus_free,
		.alloc_pages_op = bus_alloc_pages,
		.free_pages = bus_free_pages,
		.mmap = bus_mmap,
		.get_sgtable = bus_get_sgtable,
		.map_sg = bus_map_list,
		.unmap_sg = bus_unmap_list,
	};

	set_dma_ops(dev, &ops);
}

static void put(dma_addr_t address, const u8 *bytes, unsigned int count)
{
	guard(spinlock_irqsave)(&lock);
	for (; count--; address++) {
		struct page *page = PFN_DOWN(address) < BUS_PAGES ? pages[PFN_DOWN(address)] : NULL;

		if (!page) {
			faults++;
			return;
		}
		((u8 *)page_address(page))[offset_in_page(address)] = *bytes++;
	}
}

/* Whole pictures would take too long. Each row starts with 0xa0 + plane, its number in two bytes,
 * and the frame's. */
void soc_paint(dma_addr_t address, u32 stride, u32 rows, u8 plane)
{
	for (u32 row = 0; address && row < rows; row++)
		put(address + row * stride, (u8[]){ 0xa0 + plane, row >> 8, row, soc_frames }, 4);
}

/* The markers of a JPEG picture, around no tables and next to no data. Returns its length. */
u32 soc_paint_jpeg(dma_addr_t address, const struct soc_frame *frame)
{
	const u8 jpeg[] = {
		0xff,
		0xd8,
		0xff,
		0xc0,
		0,
		17,
		8,
		frame->height >> 8,
		frame->height,
		frame->width >> 8,
		frame->width,
		3,
		1,
		0x21,
		0,
		2,
		0x11,
		1,
		3,
		0x11,
		1,
		0xff,
		0xda,
		0,
		12,
		3,
		1,
		0,
		2,
		0x11,
		3,
		0x11,
		0,
		63,
		0,
		1,
		2,
		3,
		4,
		5,
		6,
		7,
		0xff,
		0xd9,
	};

	if (address)
		put(address, jpeg, sizeof(jpeg));
	return sizeof(jpeg);
}
