/* SPDX-License-Identifier: GPL-2.0 */
/* qcom-camss has many units, each with named registers and an interrupt. Forced into its driver
 * after glue.h. */
#include "soc.h"

int soc_camss_unit(const char *name);
void __iomem *soc_camss_map(const char *name);
int soc_camss_request_irq(int unit, irq_handler_t handler, void *context);
void soc_camss_write(u32 value, volatile void __iomem *address);
void soc_camss_reset(void);
void soc_camss_start(const struct soc_frame *frame);
void soc_camss_end(const struct soc_frame *frame);

#ifdef SOC_IRQ
#undef for_each_endpoint_of_node
#define for_each_endpoint_of_node(parent, node)                                               \
	for (node = (void *)fwnode_graph_get_endpoint_by_id(soc_node(SOC_RECEIVER), 0, 0, 0); \
	     node; node = NULL)
#define of_device_is_available(node) true
#define of_graph_get_remote_port_parent(node) ((struct device_node *)soc_node(SOC_SENSOR))
#define of_count_phandle_with_args(node, list, cells) 1
#undef devm_platform_ioremap_resource_byname
#define devm_platform_ioremap_resource_byname(pdev, name) soc_camss_map(name)
#define platform_get_irq_byname(pdev, name) (SOC_IRQ + soc_camss_unit(name))
#undef devm_request_irq
#define devm_request_irq(dev, irq, handler, flags, name, context) \
	soc_camss_request_irq((irq)-SOC_IRQ, handler, context)
#undef writel_relaxed
#define writel_relaxed(value, address) soc_camss_write(value, address)
#define clk_get_rate(clock) ULONG_MAX
#define clk_round_rate(clock, rate) (rate)
#endif
