// SPDX-License-Identifier: GPL-2.0
/* Sensors as I2C register files with 16-bit addresses. What one sends follows from its registers,
 * not from its driver. */
#include <linux/clk-provider.h>
#include <linux/clkdev.h>
#include <linux/i2c.h>
#include <linux/module.h>

#include "soc.h"

static u8 file[0x10000];

static u32 be16(u16 at)
{
	return file[at] << 8 | file[at + 1];
}

static u32 le16(u16 at)
{
	return file[at + 1] << 8 | file[at];
}

static bool timed(struct soc_frame *frame, u32 line, u32 clock)
{
	if (!line || !clock || !frame->width || !frame->height || frame->lines < 8)
		return false;
	frame->period = mul_u64_u32_div((u64)line * frame->lines, NSEC_PER_SEC, clock);
	return true;
}

static bool imx219_sends(struct soc_frame *frame)
{
	*frame = (struct soc_frame){ be16(0x16c), be16(0x16e), file[0x18c], be16(0x160) };
	return file[0x100] & 1 && timed(frame, be16(0x162), 182400000);
}

static bool ov5647_sends(struct soc_frame *frame)
{
	*frame = (struct soc_frame){ be16(0x3808), be16(0x380a), 10, be16(0x380e) };
	return file[0x100] & 1 && !file[0x4202] &&
	       timed(frame, be16(0x380c), file[0x3036] * 833333);
}

static bool ov5640_sends(struct soc_frame *frame)
{
	u32 bits = file[0x3034] & 0xf, prediv = file[0x3037] & 0xf,
	    sysdiv = file[0x3035] >> 4 ?: 16;
	u32 divisor = prediv * sysdiv * (file[0x3037] & 0x10 ? 2 : 1) *
		      (bits == 8 || bits == 10 ? bits / 2 : 1);
	bool jpeg = file[0x3821] & 0x20, raw = file[0x501f] == 3;
	bool on =
		soc_board->parallel ? file[0x3008] == 0x02 : file[0x300e] == 0x45 && !file[0x4202];

	*frame = (struct soc_frame){ be16(0x3808), be16(0x380a),
				     raw		    ? 8
				     : file[0x4300] == 0x23 ? 24
							    : 16,
				     be16(0x380e), .jpeg = jpeg };
	return on && divisor &&
	       timed(frame, be16(0x380c),
		     div_u64(48000000ULL * file[0x3036], divisor) >> (file[0x3108] & 3));
}

static bool imx296_sends(struct soc_frame *frame)
{
	bool window = file[0x3300];

	*frame = (struct soc_frame){ (window ? le16(0x3314) : 1456) >> !!(file[0x300d] & 0x20),
				     (window ? le16(0x3316) : 1088) >> !!(file[0x300d] & 2), 10,
				     le16(0x3010) | file[0x3012] << 16 };
	return !file[0x3000] && !file[0x300a] && timed(frame, le16(0x3014), 74250000);
}

static const struct soc_camera cameras[] = {
	{ "imx219",
	  "imx219",
	  0x10,
	  24000000,
	  456000000,
	  { { 0x0000, 0x02 }, { 0x0001, 0x19 } },
	  imx219_sends },
	{ "ov5647",
	  "ov5647",
	  0x36,
	  25000000,
	  297000000,
	  { { 0x300a, 0x56 }, { 0x300b, 0x47 } },
	  ov5647_sends },
	{ "ov5640",
	  "ov5640",
	  0x3c,
	  24000000,
	  192000000,
	  { { 0x300a, 0x56 }, { 0x300b, 0x40 } },
	  ov5640_sends },
	{ "imx296",
	  "imx296",
	  0x1a,
	  54000000,
	  594000000,
	  { { 0x3149, 0x4a }, { 0x300a, 1 } },
	  imx296_sends },
	{ "imx296-mono",
	  "imx296",
	  0x1a,
	  54000000,
	  594000000,
	  { { 0x3149, 0xca }, { 0x300a, 1 } },
	  imx296_sends },
};

const struct soc_camera *soc_camera_find(const char *name)
{
	for (unsigned int i = 0; i < ARRAY_SIZE(cameras); i++)
		if (!strcmp(name, cameras[i].name))
			return &cameras[i];
	return NULL;
}

static int transfer(struct i2c_adapter *adapter, struct i2c_msg *messages, int count)
{
	static u16 at;

	for (struct i2c_msg *m = messages; m < messages + count; m++) {
		if (m->flags & I2C_M_RD) {
			for (unsigned int i = 0; i < m->len; i++)
				m->buf[i] = file[at++];
		} else if (m->len >= 2) {
			at = m->buf[0] << 8 | m->buf[1];
			for (unsigned int i = 2; i < m->len; i++)
				file[at++] = m->buf[i];
		}
	}
	soc_camera_changed();
	return count;
}

static u32 functionality(struct i2c_adapter *adapter)
{
	return I2C_FUNC_I2C | I2C_FUNC_SMBUS_EMUL;
}

static const struct i2c_algorithm algorithm = { .master_xfer = transfer,
						.functionality = functionality };
static struct i2c_adapter adapter = { .name = "soc", .nr = 10, .algo = &algorithm };
static struct clk_hw *clock;
static struct clk_lookup *lookup;
static bool added;

/* The supplies are the kernel's dummy regulators. */
int soc_camera_plug(const struct soc_camera *camera)
{
	struct i2c_board_info info = { .addr = camera->address, .fwnode = soc_node(SOC_SENSOR) };
	int ret;

	for (unsigned int i = 0; camera->preset[i].value; i++)
		file[camera->preset[i].at] = camera->preset[i].value;
	clock = clk_hw_register_fixed_rate(NULL, "soc-camera", NULL, 0, camera->clock);
	if (IS_ERR(clock))
		return PTR_ERR(clock);
	lookup = clkdev_hw_create(clock, NULL, "%d-%04x", adapter.nr, camera->address);
	ret = i2c_add_numbered_adapter(&adapter);
	added = !ret;
	strscpy(info.type, camera->driver, sizeof(info.type));
	return ret ?: PTR_ERR_OR_ZERO(i2c_new_client_device(&adapter, &info));
}

void soc_camera_unplug(void)
{
	if (added)
		i2c_del_adapter(&adapter);
	if (lookup)
		clkdev_drop(lookup);
	if (!IS_ERR_OR_NULL(clock))
		clk_hw_unregister_fixed_rate(clock);
}
