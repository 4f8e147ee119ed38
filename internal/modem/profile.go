package modem

import (
	"cmp"
	"strings"
	"time"

	"hilctl/phy"
)

const (
	// timedGuard is for the doubt about a device's clock, and for the zeros that end a burst.
	timedGuard = 200 * time.Microsecond
	// jitter is how late the host may be in starting an untimed burst.
	jitter = 4 * time.Millisecond
	// usbLead and usbDelay are the most that samples take to and from a device on USB, timed and untimed.
	usbLead, usbDelay = 3200 * time.Microsecond, 4 * time.Millisecond
	// networkDelay is added for a device behind SoapyRemote, and networkDoubt is a round trip to its clock.
	networkDelay, networkDoubt = 2 * time.Millisecond, time.Millisecond
	// A limePacket and a hackRFTransfer are in samples. libhackrf keeps four transfers in flight while a fifth is filled.
	limePacket, hackRFTransfer, hackRFTransfers = 1020, 1 << 17, 5
	// leastBurst is the fewest samples worth a grant.
	leastBurst = 2000
	// deciding is what the loop and the modem need of a slot before the device can have its burst.
	deciding = 2 * time.Millisecond
	// A good slot is at least usualSlot, and guardsInGoodSlot guards.
	usualSlot, guardsInGoodSlot = 10 * time.Millisecond, 4
)

// Profile is how a kind of SDR must be driven.
type Profile struct {
	// Driver is its name in SoapySDR.
	Driver string
	// Timed may be changed to what the user says, and the methods then follow it.
	Timed bool
	// OneWay says that it cannot turn between sending and receiving within a run.
	OneWay bool
	// Remote says that it is behind SoapyRemote.
	Remote bool
	// ClockInReceiver says that its time stands still unless it is receiving.
	ClockInReceiver bool
	// TimesEachWrite says that it sends at once any part of a burst that has no time of its own.
	TimesEachWrite bool
	// HoldsLast says that it goes on sending the last sample that it was given.
	HoldsLast bool
	// Gated says that it switches its transmitter off between bursts. Any other leaks its carrier all the time.
	Gated bool
	// UnlistedRates says that it lists only the sample rates of its present master clock, and may change that for another.
	UnlistedRates bool
	// Block is the samples in each of its buffers, if it sends only whole ones. Filled says that the modem must add the zeros.
	Block  int
	Filled bool
	// StreamArgs ask for short buffers.
	StreamArgs string

	// queued is how many samples may be ahead of an untimed burst, and stale how many old a reading of its clock may be.
	queued, stale int
}

var profiles = map[string]Profile{
	"uhd":      {Timed: true, Gated: true, UnlistedRates: true},
	"bladerf":  {Timed: true, ClockInReceiver: true, Block: 1024, StreamArgs: "buflen=1024,buffers=64,transfers=16"},
	"lime":     {Timed: true, ClockInReceiver: true, TimesEachWrite: true, HoldsLast: true, StreamArgs: "latency=0", stale: 2 * limePacket},
	"plutosdr": {Block: 4096, Filled: true, StreamArgs: "bufflen=4096"},
	"hackrf":   {OneWay: true, Block: hackRFTransfer, Filled: true, queued: hackRFTransfers * hackRFTransfer},
}

// ProfileOf returns the profile of the device that args select. The virtual air has that of the
// device which it imitates, and a driver that is not known is taken to be untimed.
func ProfileOf(args string) Profile {
	driver := Arg(args, "driver")
	remote := driver == "remote" || Arg(args, "remote") != ""
	if remote {
		driver = cmp.Or(Arg(args, "remote:driver"), driver)
	}
	if driver == AirDriver {
		driver = cmp.Or(Arg(args, "like"), "uhd")
	}
	p := profiles[driver]
	p.Driver, p.Remote = driver, remote
	return p
}

// Arg returns the value of a key in SoapySDR's arguments, or "". As in SoapySDR, the last one counts.
func Arg(args, key string) (found string) {
	for pair := range strings.SplitSeq(args, ",") {
		if name, value, _ := strings.Cut(pair, "="); strings.TrimSpace(name) == key {
			found = strings.TrimSpace(value)
		}
	}
	return found
}

// Lasting returns how long so many samples take.
func Lasting(samples int, sampleRate phy.Hertz) time.Duration {
	return time.Duration(float64(samples) * float64(time.Second) / float64(sampleRate))
}

func (p Profile) ifRemote(d time.Duration) time.Duration {
	if p.Remote {
		return d
	}
	return 0
}

// DryWhenIdle says whether it tells of an underflow whenever it has no burst, so that those mean nothing.
func (p Profile) DryWhenIdle() bool { return p.Filled || p.HoldsLast }

// Lead returns how long before its time a timed burst must be handed over.
func (p Profile) Lead() time.Duration { return usbLead + p.ifRemote(networkDelay) }

// ClockLag returns how old a reading of the device's clock may be when it is asked for.
func (p Profile) ClockLag(sampleRate phy.Hertz) time.Duration { return Lasting(p.stale, sampleRate) }

// SendDelay returns the most time from the writing of an untimed burst to its start on the air.
func (p Profile) SendDelay(sampleRate phy.Hertz) time.Duration {
	return p.ReceiveDelay() + Lasting(p.queued, sampleRate)
}

// ReceiveDelay returns the most time that the last sample of a buffer takes to a host that is waiting for it.
func (p Profile) ReceiveDelay() time.Duration { return usbDelay + p.ifRemote(networkDelay) }

// Guard returns the least part of a grant that must stay empty.
func (p Profile) Guard(sampleRate phy.Hertz) time.Duration {
	// The zeros that fill a burst's last block hold up the next burst.
	guard := Lasting(p.Block, sampleRate)
	if p.Timed {
		guard += timedGuard + p.ClockLag(sampleRate) + p.ifRemote(networkDoubt)
	} else {
		guard += p.SendDelay(sampleRate) + jitter
	}
	return guard.Round(time.Microsecond)
}

// GuardFor returns the guard for a timed device whose clock was read to within a doubt. It leaves half as much again to spare.
func (p Profile) GuardFor(sampleRate phy.Hertz, doubt time.Duration) time.Duration {
	const step = 50 * time.Microsecond
	lag := p.ClockLag(sampleRate)
	needed := (doubt-lag)*3/2 + lag + Lasting(p.Block, sampleRate)
	return max(p.Guard(sampleRate), needed.Truncate(step)+step)
}

// ShortestSlot returns the shortest slot that can work at all.
func (p Profile) ShortestSlot(sampleRate phy.Hertz) time.Duration {
	slot := p.Guard(sampleRate) + Lasting(leastBurst, sampleRate)
	if p.Timed {
		// A grant is decided in the slot before its own.
		slot = max(slot, p.Lead()+deciding)
	}
	return (slot + time.Millisecond - 1).Truncate(time.Millisecond)
}

// GoodSlot returns the slot to recommend, which wastes little.
func (p Profile) GoodSlot(sampleRate phy.Hertz) time.Duration {
	return max(SlotFor(p.Guard(sampleRate)), roundUp(p.ShortestSlot(sampleRate)))
}

// SlotFor returns a round slot that wastes little on a guard.
func SlotFor(guard time.Duration) time.Duration { return roundUp(guardsInGoodSlot * guard) }

// roundUp returns the first of 10, 20, 50, 100 ms and so on that is not below least.
func roundUp(least time.Duration) time.Duration {
	for decade := usualSlot; decade < time.Hour; decade *= 10 {
		for _, slot := range [...]time.Duration{decade, 2 * decade, 5 * decade} {
			if slot >= least {
				return slot
			}
		}
	}
	return least
}
