// SPDX-License-Identifier: GPL-2.0
/* Keeps the guest's clock nearly still while the host serves a file.
 * Under -icount an idle guest skips ahead to its next timer, so on a busy host one read would cost
 * it seconds. This thread spins while a 9p request is open, and the guest is not idle. */
#include <linux/kprobes.h>
#include <linux/kthread.h>
#include <linux/module.h>
#include <net/9p/9p.h>
#include <net/9p/client.h>

/* The root, and the other mount that was used last; none is ever given up. */
static struct p9_client *clients[2];
static struct task_struct *spinner;

static int asked(struct kprobe *probe, struct pt_regs *regs)
{
	struct p9_client *client = (void *)regs_get_kernel_argument(regs, 0);

	clients[clients[0] && clients[0] != client] = client;
	wake_up_process(spinner);
	return 0;
}

static bool waiting(void)
{
	return (clients[0] && !idr_is_empty(&clients[0]->reqs)) ||
	       (clients[1] && !idr_is_empty(&clients[1]->reqs));
}

static int spin(void *unused)
{
	set_user_nice(current, MAX_NICE);
	while (!kthread_should_stop()) {
		set_current_state(TASK_IDLE);
		if (waiting())
			__set_current_state(TASK_RUNNING);
		schedule();
		for (int i = 0; i < 100 && waiting() && !need_resched(); i++)
			cpu_relax();
		yield();
	}
	return 0;
}

static struct kprobe probes[] = {
	{ .symbol_name = "p9_virtio_request", .pre_handler = asked },
	{ .symbol_name = "p9_virtio_zc_request", .pre_handler = asked },
};

static int __init steady_init(void)
{
	struct kprobe *list[] = { &probes[0], &probes[1] };

	spinner = kthread_run(spin, NULL, "steady");
	return IS_ERR(spinner) ? PTR_ERR(spinner) : register_kprobes(list, ARRAY_SIZE(list));
}
module_init(steady_init);
MODULE_DESCRIPTION("Holds an instruction-counting clock during 9p requests");
MODULE_LICENSE("GPL");
