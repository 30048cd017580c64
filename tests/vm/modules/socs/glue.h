/* SPDX-License-Identifier: GPL-2.0 */
/* Forced into each kernel driver. The guest has no device tree, and no clocks, resets or PHYs but
 * the sensor's clock. */
#include <linux/clk.h>
#include <linux/i2c.h>
#include <linux/io.h>
#include <linux/mfd/syscon.h>
#include <linux/module.h>
#include <linux/of.h>
#include <linux/of_graph.h>
#include <linux/of_platform.h>
#include <linux/phy/phy.h>
#include <linux/property.h>
#include <linux/regmap.h>
#include <linux/reset.h>

#include "soc.h"

#undef of_match_ptr
#define of_match_ptr(table) (table)
#undef of_fwnode_handle
#define of_fwnode_handle(node) ((struct fwnode_handle *)(node))
#define of_get_child_by_name(node, name) ((struct device_node *)soc_node(SOC_BRIDGE))
#define of_graph_get_endpoint_by_regs(node, port, id) \
	((struct device_node *)fwnode_graph_get_endpoint_by_id(soc_node(SOC_BRIDGE), port, 0, 0))
#define of_property_read_u32(node, name, value) \
	((void)(node), fwnode_property_read_u32(soc_node(SOC_RECEIVER), name, value))
#define of_property_count_strings(node, name) ((void)(node), 1)
#define of_device_get_match_data(dev) soc_match_data(dev)
#define device_get_match_data(dev) soc_match_data(dev)
#define devm_of_platform_populate(dev) 0

#define devm_platform_ioremap_resource(pdev, index) soc_map(pdev, index)
#define devm_platform_get_and_ioremap_resource(pdev, index, r) soc_map(pdev, index)
#define devm_platform_ioremap_resource_byname(pdev, name) soc_map(pdev, !strcmp(name, "cmi"))
#undef writel
#define writel(value, address) soc_write(value, address)
#undef devm_regmap_init_mmio_clk
#define devm_regmap_init_mmio_clk(dev, id, base, config) \
	__devm_regmap_init_mmio_clk(dev, NULL, base, config, NULL, NULL)
#define syscon_regmap_lookup_by_phandle(node, name)                                               \
	__devm_regmap_init_mmio_clk(                                                              \
		dev, NULL, soc_map(pdev, 1),                                                      \
		&(struct regmap_config){ .reg_bits = 32, .val_bits = 32, .reg_stride = 4 }, NULL, \
		NULL)

#define SOC_IRQ 100000
#define platform_get_irq(pdev, index) (SOC_IRQ + (index))
#define platform_get_irq_byname_optional(pdev, name) (-ENXIO)
#define devm_request_irq(dev, irq, handler, flags, name, context) \
	soc_request_irq(dev, (irq)-SOC_IRQ, handler, NULL, context)
#define devm_request_threaded_irq(dev, irq, handler, thread, flags, name, context) \
	soc_request_irq(dev, (irq)-SOC_IRQ, handler, thread, context)

#define devm_clk_get devm_clk_get_optional
#define devm_clk_bulk_get devm_clk_bulk_get_optional
#define devm_reset_control_get_exclusive(dev, id) NULL
#define devm_reset_control_get_shared(dev, id) NULL
#define devm_phy_get(dev, name) NULL
#define devm_phy_optional_get(dev, name) NULL
#define phy_mipi_dphy_get_default_config(rate, bits, lanes, config) \
	({                                                          \
		(void)(config);                                     \
		0;                                                  \
	})
#define phy_mipi_dphy_get_default_config_for_hsclk(rate, lanes, config) \
	({                                                              \
		(void)(config);                                         \
		0;                                                      \
	})
#define dma_request_chan(dev, name) soc_dma_channel(dev)
#define dma_release_channel(channel) ((void)0)

/* Without a device tree, an I2C driver is matched by name. */
#undef module_i2c_driver
#define module_i2c_driver(i2c)                                                          \
	static struct i2c_device_id soc_ids[2];                                         \
	static int soc_add_driver(struct i2c_driver *driver)                            \
	{                                                                               \
		strscpy(soc_ids[0].name, driver->driver.name, sizeof(soc_ids[0].name)); \
		driver->id_table = soc_ids;                                             \
		return i2c_add_driver(driver);                                          \
	}                                                                               \
	module_driver(i2c, soc_add_driver, i2c_del_driver)
