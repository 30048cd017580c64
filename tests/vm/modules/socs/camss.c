// SPDX-License-Identifier: GPL-2.0
/* Qualcomm MSM8916: qcom-camss. Its units acknowledge a reset at once, and write master 0 fills two
 * buffers in turn. */
#include <linux/module.h>

#include "camss.h"

enum {
	OTHER,
	CSID0,
	CSID1,
	ISPIF,
	VFE,
	UNITS
};

static u32 registers[UNITS][0x400];
static struct {
	irq_handler_t handler;
	void *context;
} lines[UNITS];
static unsigned int turn;
static dma_addr_t target;

#define REG(unit, offset) registers[unit][(offset) / 4]

int soc_camss_unit(const char *name)
{
	static const char *const names[] = { "", "csid0", "csid1", "ispif", "vfe0" };

	return max(match_string(names, UNITS, name), (int)OTHER);
}
EXPORT_SYMBOL_GPL(soc_camss_unit);

void __iomem *soc_camss_map(const char *name)
{
	return (void __iomem __force *)registers[soc_camss_unit(name)];
}
EXPORT_SYMBOL_GPL(soc_camss_map);

int soc_camss_request_irq(int unit, irq_handler_t handler, void *context)
{
	lines[unit] = (typeof(lines[0])){ handler, context };
	return 0;
}
EXPORT_SYMBOL_GPL(soc_camss_request_irq);

static void raise(int unit, u32 status, u32 cause)
{
	guard(irqsave)();
	REG(unit, status) = cause;
	lines[unit].handler(0, lines[unit].context);
	REG(unit, status) = 0;
}

void soc_camss_write(u32 value, volatile void __iomem *address)
{
	u32 *word = (u32 __force *)address;

	WRITE_ONCE(*word, value);
	if (word == &REG(CSID0, 0x00c) || word == &REG(CSID1, 0x00c))
		raise(word == &REG(CSID0, 0x00c) ? CSID0 : CSID1, 0x068, BIT(11));
	else if (word == &REG(ISPIF, 0x008))
		raise(ISPIF, 0x21c, BIT(27));
	else if (word == &REG(VFE, 0x00c))
		raise(VFE, 0x038, BIT(31));
	else if (word == &REG(VFE, 0x2c0) && value)
		raise(VFE, 0x03c, BIT(8));
}
EXPORT_SYMBOL_GPL(soc_camss_write);

/* The interfaces say that they are idle. */
void soc_camss_reset(void)
{
	for (u32 offset = 0x2c0; offset < 0x2e0; offset += 4)
		REG(ISPIF, offset) = 0xf;
	REG(VFE, 0x31c) = BIT(31);
}

void soc_camss_start(const struct soc_frame *frame)
{
	u32 updates = xchg(&REG(VFE, 0x378), 0) & 0xf;

	if (!soc_frames)
		turn = 0;
	if (!REG(VFE, 0x028))
		return;
	raise(VFE, 0x038, (updates << 4 | BIT(0)) & REG(VFE, 0x028));
	raise(VFE, 0x03c, GENMASK(31, 29) & REG(VFE, 0x02c));
	target = REG(VFE, 0x06c) & 1 && REG(VFE, 0x088) ? REG(VFE, turn ? 0x074 : 0x070) : 0;
}

void soc_camss_end(const struct soc_frame *frame)
{
	if (!target || !(REG(VFE, 0x06c) & 1))
		return;
	/* Only the raw interfaces write whole frames, with no gap between rows. */
	if (REG(VFE, 0x06c) & 2)
		soc_paint(target, frame->width * frame->bits / 8, frame->height, 0);
	turn ^= 1;
	REG(VFE, 0x268) = turn ? ~0 : 0;
	raise(VFE, 0x038, (BIT(25) | BIT(8)) & REG(VFE, 0x028));
}
