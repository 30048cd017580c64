// SPDX-License-Identifier: GPL-2.0
/* The devices of a board, their firmware nodes, their registers and the timing of frames. See
 * soc.h. */
#include <linux/dma-mapping.h>
#include <linux/kthread.h>
#include <linux/mod_devicetable.h>
#include <linux/module.h>
#include <linux/property.h>
#include <linux/sizes.h>
#include <linux/slab.h>
#include <media/v4l2-fwnode.h>

#include "soc.h"

static char *board = "", *sensor = "";
module_param(board, charp, 0444);
MODULE_PARM_DESC(board, "One of the boards in receivers.c");
module_param(sensor, charp, 0444);
MODULE_PARM_DESC(sensor, "One of the cameras in cameras.c");

static char sent[48];
module_param_string(sent, sent, sizeof(sent), 0444);
MODULE_PARM_DESC(sent, "The last frame as WIDTHxHEIGHT BITS MILLIHERTZ");

const struct soc_board *soc_board;
unsigned int soc_frames;
static const struct soc_camera *camera;
static struct platform_device *devices[SOC_SENSOR];

/*
 * Firmware nodes: a device has up to two ports, with one endpoint each. Drivers miscount their
 * references, which a device tree forgives and software nodes do not. So these have spare
 * references, and are never freed.
 */

static struct part {
	struct software_node device, port[2], endpoint[2];
	struct software_node_ref_args remote[2];
	struct property_entry properties[3], port_properties[2][2], endpoint_properties[2][9];
} * parts;
static const struct software_node *nodes[SOC_PARTS * 5 + 1];
static unsigned int num_nodes;

static void add_device(enum soc_part which, const char *name, const char *compatible,
		       struct part *parent)
{
	struct part *part = &parts[which];

	part->properties[0] = PROPERTY_ENTRY_STRING("compatible", compatible);
	part->properties[1] = PROPERTY_ENTRY_U32("brcm,num-data-lanes", 2);
	part->device = SOFTWARE_NODE(name, part->properties, parent ? &parent->device : NULL);
	nodes[num_nodes++] = &part->device;
}

static void add_endpoint(struct part *part, unsigned int port, const struct software_node *remote)
{
	static const u32 lanes[] = { 1, 2 };
	struct property_entry *p = part->endpoint_properties[port];

	part->remote[port] = SOFTWARE_NODE_REFERENCE(remote);
	*p++ = PROPERTY_ENTRY_REF_ARRAY_LEN("remote-endpoint", &part->remote[port], 1);
	if (soc_board->parallel) {
		*p++ = PROPERTY_ENTRY_U32("bus-type", V4L2_FWNODE_BUS_TYPE_PARALLEL);
		*p++ = PROPERTY_ENTRY_U32("bus-width", 8);
		*p++ = PROPERTY_ENTRY_U32("hsync-active", 1);
		*p++ = PROPERTY_ENTRY_U32("vsync-active", 0);
		*p++ = PROPERTY_ENTRY_U32("pclk-sample", 1);
	} else {
		*p++ = PROPERTY_ENTRY_U32("bus-type", V4L2_FWNODE_BUS_TYPE_CSI2_DPHY);
		*p++ = PROPERTY_ENTRY_U32_ARRAY("data-lanes", lanes);
		*p++ = PROPERTY_ENTRY_U64_ARRAY_LEN("link-frequencies", &camera->link_frequency, 1);
	}
	part->port_properties[port][0] = PROPERTY_ENTRY_U32("reg", port);
	part->port[port] = SOFTWARE_NODE(port ? "port@1" : "port@0", part->port_properties[port],
					 &part->device);
	part->endpoint[port] =
		SOFTWARE_NODE("endpoint@0", part->endpoint_properties[port], &part->port[port]);
	nodes[num_nodes++] = &part->port[port];
	nodes[num_nodes++] = &part->endpoint[port];
}

static void join(enum soc_part from, unsigned int port, enum soc_part to)
{
	add_endpoint(&parts[from], port, &parts[to].endpoint[0]);
	add_endpoint(&parts[to], 0, &parts[from].endpoint[port]);
}

static int describe_board(void)
{
	char *receiver = kasprintf(GFP_KERNEL, "receiver-%lu", jiffies),
	     *module = kasprintf(GFP_KERNEL, "camera-%lu", jiffies);
	int ret;

	parts = kcalloc(SOC_PARTS, sizeof(*parts), GFP_KERNEL);
	if (!parts || !receiver || !module)
		return -ENOMEM;
	add_device(SOC_RECEIVER, receiver, soc_board->receiver.compatible, NULL);
	add_device(SOC_SENSOR, module, camera->name, NULL);
	if (soc_board->bridge.driver) {
		add_device(SOC_BRIDGE, "csi-bridge", soc_board->bridge.compatible,
			   &parts[SOC_RECEIVER]);
		join(SOC_SENSOR, 0, SOC_BRIDGE);
		join(SOC_BRIDGE, 1, SOC_RECEIVER);
	} else {
		join(SOC_SENSOR, 0, SOC_RECEIVER);
	}
	ret = software_node_register_node_group(nodes);
	for (unsigned int i = 0; !ret && i < 100 * num_nodes; i++)
		fwnode_handle_get(software_node_fwnode(nodes[i % num_nodes]));
	return ret;
}

struct fwnode_handle *soc_node(enum soc_part part)
{
	return software_node_fwnode(&parts[part].device);
}
EXPORT_SYMBOL_GPL(soc_node);

const void *soc_match_data(const struct device *dev)
{
	for (const struct of_device_id *id = dev->driver->of_match_table; id && id->compatible[0];
	     id++)
		if (fwnode_device_is_compatible(dev->fwnode, id->compatible))
			return id->data;
	return NULL;
}
EXPORT_SYMBOL_GPL(soc_match_data);

/* Registers and the interrupt */

static u32 registers[SOC_SENSOR][4][SZ_32K / 4];

u32 *soc_register(enum soc_part part, unsigned int block, u32 offset)
{
	return &registers[part][block][offset / 4];
}

void __iomem *soc_map(struct platform_device *pdev, unsigned int block)
{
	return (void __iomem __force *)
		registers[pdev->dev.fwnode == soc_node(SOC_RECEIVER) ? SOC_RECEIVER : SOC_BRIDGE]
			 [block];
}
EXPORT_SYMBOL_GPL(soc_map);

void soc_write(u32 value, volatile void __iomem *address)
{
	u32 *word = (u32 __force *)address;

	WRITE_ONCE(*word,
		   soc_board->status && word == soc_register(SOC_RECEIVER, 0, soc_board->status)
			   ? *word & ~value
			   : value);
}
EXPORT_SYMBOL_GPL(soc_write);

static struct {
	irq_handler_t handler, thread;
	void *context;
} line;
static DEFINE_MUTEX(line_lock);

static void free_line(void *unused)
{
	guard(mutex)(&line_lock);
	line.handler = NULL;
}

/* Only the receiver's first interrupt is ever raised. */
int soc_request_irq(struct device *dev, int irq, irq_handler_t handler, irq_handler_t thread,
		    void *context)
{
	if (irq || dev->fwnode != soc_node(SOC_RECEIVER))
		return 0;
	line = (typeof(line)){ handler, thread, context };
	return devm_add_action(dev, free_line, NULL);
}
EXPORT_SYMBOL_GPL(soc_request_irq);

void soc_interrupt(void)
{
	irqreturn_t result;

	guard(mutex)(&line_lock);
	if (!line.handler)
		return;
	scoped_guard(irqsave) result = line.handler(0, line.context);
	if (result == IRQ_WAKE_THREAD)
		line.thread(0, line.context);
}

/* Frames */

static struct task_struct *timing;
static DECLARE_WAIT_QUEUE_HEAD(camera_wait);

void soc_camera_changed(void)
{
	wake_up(&camera_wait);
}

/* False if the sensor stops before then. */
static bool run_until(ktime_t when)
{
	struct soc_frame frame;

	return wait_event_hrtimeout(camera_wait, !camera->sends(&frame) || kthread_should_stop(),
				    max(when - ktime_get(), 1)) == -ETIME;
}

static int send_frames(void *unused)
{
	struct soc_frame frame;

	while (!kthread_should_stop()) {
		ktime_t start;

		wait_event_interruptible(camera_wait,
					 camera->sends(&frame) || kthread_should_stop());
		start = ktime_get() + 20 * NSEC_PER_MSEC;
		for (soc_frames = 0; run_until(start) && camera->sends(&frame); soc_frames++) {
			soc_board->start(&frame);
			if (!run_until(start +
				       div_u64(frame.period * min(frame.height, frame.lines - 4),
					       frame.lines)))
				break;
			soc_board->end(&frame);
			snprintf(sent, sizeof(sent), "%ux%u %u %llu", frame.width, frame.height,
				 frame.bits, div64_u64(1000ULL * NSEC_PER_SEC, frame.period));
			start = max(start + (ktime_t)frame.period, ktime_get());
		}
	}
	return 0;
}

static int add_platform_device(enum soc_part part, const char *driver)
{
	struct platform_device *pdev = platform_device_register_full(
		&(struct platform_device_info){ .name = driver,
						.id = PLATFORM_DEVID_NONE,
						.fwnode = soc_node(part),
						.dma_mask = DMA_BIT_MASK(32) });

	if (IS_ERR(pdev))
		return PTR_ERR(pdev);
	soc_dma_attach(&pdev->dev);
	devices[part] = pdev;
	return 0;
}

static void soc_exit(void)
{
	if (!IS_ERR_OR_NULL(timing))
		kthread_stop(timing);
	soc_camera_unplug();
	platform_device_unregister(devices[SOC_RECEIVER]);
	platform_device_unregister(devices[SOC_BRIDGE]);
}

/* The drivers need this module's symbols, so they come after it. */
static int __init soc_init(void)
{
	int ret;

	soc_board = soc_board_find(board);
	camera = soc_camera_find(sensor);
	if (!soc_board || !camera)
		return -EINVAL;
	if (soc_board->reset)
		soc_board->reset();
	ret = describe_board();
	if (ret)
		return ret;
	ret = add_platform_device(SOC_RECEIVER, soc_board->receiver.driver) ?:
	      (soc_board->bridge.driver ? add_platform_device(SOC_BRIDGE, soc_board->bridge.driver) : 0) ?:
	      soc_camera_plug(camera) ?:
	      PTR_ERR_OR_ZERO(timing = kthread_run(send_frames, NULL, "soc-frames"));
	if (ret)
		soc_exit();
	else
		sched_set_fifo(timing);
	return ret;
}

module_init(soc_init);
module_exit(soc_exit);
MODULE_DESCRIPTION("Imitated camera hardware for the kernel's own sensor and receiver drivers");
MODULE_LICENSE("GPL");
