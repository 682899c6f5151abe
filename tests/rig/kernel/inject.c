// SPDX-License-Identifier: GPL-2.0
/* Scripted pulse sources for the guest kernel: /dev/ppsN devices and PTP clocks with one
 * external-timestamp pin. A write to /dev/inject fires one edge at a given CLOCK_REALTIME, or
 * makes a PTP clock misbehave as a real card does. */
#include <linux/file.h>
#include <linux/major.h>
#include <linux/miscdevice.h>
#include <linux/module.h>
#include <linux/pps_kernel.h>
#include <linux/ptp_clock_kernel.h>
#include <linux/tty.h>
#include <linux/uaccess.h>

#define SOURCES 13		/* of each sort; leaves 3 of PPS_MAX_SOURCES to the line discipline */
#define FRACTION 48		/* phase and rate are fixed point */
#define OSCILLATOR_PPM 17	/* a PTP clock's own frequency error, until it is given another */
#define CHANNELS 3

/* guest/inject.py has the same list. */
enum kind {
	PPS_ASSERT, PPS_CLEAR,	/* source is the N of /dev/ppsN */
	DCD_ASSERT, DCD_CLEAR,	/* source is the writer's descriptor for a pty slave */
	PHC_EDGE,		/* source is the N of /dev/ptpN, from here on */
	PHC_REPEAT,		/* deliver the last edge's timestamp again */
	PHC_PROBE,		/* the next read gives the clock's value at that time */
	PHC_CRYSTAL,		/* set the clock's own frequency error, in scaled ppm */
	PHC_STEP_LOSS,		/* set the ns by which every step falls short */
	PHC_CHANNEL,		/* set the only channel that the pin can serve */
	PHC_JUMP,		/* step by so many ns, as another program might */
	PHC_RESET,		/* as when an i210's interface goes down */
};
struct order { u32 source, kind; s64 value; };	/* a CLOCK_REALTIME, unless the kind says otherwise */

static struct pps_device *pps[SOURCES];
static struct phc {
	struct ptp_clock_info info;
	struct ptp_pin_desc pin;
	struct ptp_clock *clock;
	__int128 phase;
	s64 since, rate, last_edge;
	s64 crystal, tuning;	/* scaled ppm: its own error, and what was asked of it */
	s64 step_loss;
	unsigned int channel;
	bool listening;
} phcs[SOURCES];
static DEFINE_SPINLOCK(lock);
static s64 probed;

#define PHC(p) container_of(p, struct phc, info)

static __int128 phase_at(struct phc *c, s64 realtime)
{
	return c->phase + (__int128)(realtime - c->since) * ((1LL << FRACTION) + c->rate);
}

static void advance(struct phc *c)
{
	s64 now = ktime_get_real_ns();

	c->phase = phase_at(c, now);
	c->since = now;
}

static void retune(struct phc *c, s64 crystal, s64 tuning)
{
	advance(c);
	c->crystal = crystal;
	c->tuning = tuning;
	c->rate = (crystal + tuning) * (1LL << 32) / 1000000;
}

static int adjfine(struct ptp_clock_info *p, long scaled_ppm)
{
	guard(spinlock)(&lock);
	retune(PHC(p), PHC(p)->crystal, scaled_ppm);
	return 0;
}

static int adjtime(struct ptp_clock_info *p, s64 delta)
{
	guard(spinlock)(&lock);
	PHC(p)->phase += (__int128)(delta - PHC(p)->step_loss) << FRACTION;
	return 0;
}

static int gettimex(struct ptp_clock_info *p, struct timespec64 *ts, struct ptp_system_timestamp *sts)
{
	guard(spinlock)(&lock);
	ptp_read_system_prets(sts);
	advance(PHC(p));
	ptp_read_system_postts(sts);
	*ts = ns_to_timespec64(PHC(p)->phase >> FRACTION);
	return 0;
}

static int settime(struct ptp_clock_info *p, const struct timespec64 *ts)
{
	guard(spinlock)(&lock);
	advance(PHC(p));
	PHC(p)->phase = (__int128)timespec64_to_ns(ts) << FRACTION;
	return 0;
}

static int enable(struct ptp_clock_info *p, struct ptp_clock_request *request, int on)
{
	if (request->type != PTP_CLK_REQ_EXTTS)
		return -EOPNOTSUPP;
	if (request->extts.index != PHC(p)->channel)
		return on ? -EBUSY : 0;
	if (on && PHC(p)->pin.func != PTP_PF_EXTTS)
		return -EBUSY;
	PHC(p)->listening = on;
	return 0;
}

static int verify(struct ptp_clock_info *p, unsigned int pin, enum ptp_pin_function func, unsigned int chan)
{
	return func == PTP_PF_NONE || (func == PTP_PF_EXTTS && chan == PHC(p)->channel) ? 0 : -EOPNOTSUPP;
}

static void fire_pps(struct pps_device *device, bool assert, s64 realtime)
{
	struct pps_event_time when = { .ts_real = ns_to_timespec64(realtime) };

	pps_event(device, &when, assert ? PPS_CAPTUREASSERT : PPS_CAPTURECLEAR, NULL);
}

/* As on a real port, the edge goes nowhere unless the PPS line discipline is attached. */
static int fire_dcd(unsigned int fd, bool assert, s64 realtime)
{
	struct file *file = fget(fd);
	struct tty_ldisc *discipline;
	struct pps_device *device;
	struct tty_struct *tty;

	if (!file)
		return -EBADF;
	if (!S_ISCHR(file_inode(file)->i_mode) || imajor(file_inode(file)) != UNIX98_PTY_SLAVE_MAJOR) {
		fput(file);
		return -ENOTTY;
	}
	tty = ((struct tty_file_private *)file->private_data)->tty;
	discipline = tty_ldisc_ref(tty);	/* keeps its PPS device from going away */
	if (discipline) {
		device = discipline->ops->num == N_PPS ? pps_lookup_dev(tty) : NULL;
		if (device)
			fire_pps(device, assert, realtime);
		tty_ldisc_deref(discipline);
	}
	fput(file);
	return 0;
}

static s64 phc_value_at(struct phc *c, s64 realtime)
{
	guard(spinlock)(&lock);
	return phase_at(c, realtime) >> FRACTION;
}

static void deliver_last_edge(struct phc *c)
{
	struct ptp_clock_event event = { .type = PTP_CLOCK_EXTTS, .index = c->channel, .timestamp = c->last_edge };

	if (c->listening)
		ptp_clock_event(c->clock, &event);
}

static int misbehave(struct phc *c, enum kind kind, s64 value)
{
	guard(spinlock)(&lock);
	switch (kind) {
	case PHC_CRYSTAL:
		retune(c, value, c->tuning);
		return 0;
	case PHC_STEP_LOSS:
		c->step_loss = value;
		return 0;
	case PHC_CHANNEL:
		c->channel = value;
		return 0;
	case PHC_JUMP:
		c->phase += (__int128)value << FRACTION;
		return 0;
	case PHC_RESET:		/* the PTP core goes on reporting the old tuning */
		retune(c, c->crystal, 0);
		c->phase = (__int128)c->since << FRACTION;
		c->listening = false;
		return 0;
	default:
		return -EINVAL;
	}
}

static int obey(const struct order *o)
{
	if (o->kind == DCD_ASSERT || o->kind == DCD_CLEAR)
		return fire_dcd(o->source, o->kind == DCD_ASSERT, o->value);
	if (o->source >= SOURCES)
		return -ENODEV;

	switch (o->kind) {
	case PPS_ASSERT:
	case PPS_CLEAR:
		fire_pps(pps[o->source], o->kind == PPS_ASSERT, o->value);
		return 0;
	case PHC_EDGE:
		phcs[o->source].last_edge = phc_value_at(&phcs[o->source], o->value);
		fallthrough;
	case PHC_REPEAT:
		deliver_last_edge(&phcs[o->source]);
		return 0;
	case PHC_PROBE:
		probed = phc_value_at(&phcs[o->source], o->value);
		return 0;
	default:
		return misbehave(&phcs[o->source], o->kind, o->value);
	}
}

static ssize_t inject_write(struct file *f, const char __user *from, size_t len, loff_t *pos)
{
	struct order o;

	if (len != sizeof(o) || copy_from_user(&o, from, len))
		return -EINVAL;
	return obey(&o) ?: (ssize_t)len;
}

static ssize_t inject_read(struct file *f, char __user *to, size_t len, loff_t *pos)
{
	return len != sizeof(probed) || copy_to_user(to, &probed, len) ? -EINVAL : len;
}

static const struct file_operations fops = { .owner = THIS_MODULE, .write = inject_write, .read = inject_read };
static struct miscdevice device = { .minor = MISC_DYNAMIC_MINOR, .name = "inject", .fops = &fops };

static int __init inject_init(void)
{
	struct pps_source_info source = {
		.name = "inject", .owner = THIS_MODULE,
		.mode = PPS_CAPTUREBOTH | PPS_OFFSETASSERT | PPS_OFFSETCLEAR | PPS_CANWAIT | PPS_TSFMT_TSPEC,
	};

	for (int i = 0; i < SOURCES; i++) {
		pps[i] = pps_register_source(&source, PPS_CAPTUREASSERT | PPS_OFFSETASSERT);
		if (IS_ERR(pps[i]))
			return PTR_ERR(pps[i]);
	}
	for (struct phc *c = phcs; c < phcs + SOURCES; c++) {
		c->pin = (struct ptp_pin_desc){ .name = "SDP0" };
		c->info = (struct ptp_clock_info){
			.owner = THIS_MODULE, .name = "inject", .max_adj = 500000,
			.n_ext_ts = CHANNELS, .n_pins = 1, .pin_config = &c->pin,
			.adjfine = adjfine, .adjtime = adjtime, .gettimex64 = gettimex,
			.settime64 = settime, .enable = enable, .verify = verify,
		};
		c->since = ktime_get_real_ns();
		retune(c, OSCILLATOR_PPM << 16, 0);
		c->clock = ptp_clock_register(&c->info, NULL);
		if (IS_ERR(c->clock))
			return PTR_ERR(c->clock);
	}
	return misc_register(&device);
}

module_init(inject_init);
MODULE_LICENSE("GPL");
