//go:build sdr

package radio

import (
	"slices"
	"time"

	"hilctl/cmd/hilctl-sdr/soapy"
	"hilctl/internal/modem"
	"hilctl/internal/node/device"
	"hilctl/internal/node/sdr/exchange"
	"hilctl/phy"
)

const (
	// listening is how long a probe receives, beside four of the device's buffers.
	listening = 300 * time.Millisecond
	// closeEnough is a doubt about the clock that more readings need not lessen.
	closeEnough = 50 * time.Microsecond
)

// Describe opens an SDR and listens for a moment. It neither tunes the transmitter nor opens its stream.
func Describe(args string, sampleRate phy.Hertz) (d exchange.Description, err error) {
	r, err := newRadio(modem.Settings{Args: args, SampleRate: sampleRate})
	if err != nil {
		return d, err
	}
	defer r.Close()
	d.Hardware, d.HasClock = r.device.Hardware(), r.device.HasClock()
	d.Timed = d.HasClock && modem.ProfileOf(args).Timed
	if channel, has := r.device.Channel(soapy.Send); has {
		d.Send = channel.Abilities()
	}
	if channel, has := r.device.Channel(soapy.Receive); has {
		d.Receive = channel.Abilities()
	}
	r.settings.Timed, r.settings.Receives = d.Timed, d.Receive != nil
	if err := r.start(); err != nil {
		return d, err
	}
	if d.Timed {
		if err := r.studyClock(r.timebase.Lag + closeEnough); err != nil {
			return d, err
		}
		d.ClockDoubt = r.doubt()
	}
	if r.rx != nil {
		d.ReceiveLatency, d.Overflows, err = r.measure()
	}
	return d, err
}

// measure returns the median age of the first sample of a read. It leaves out the first half, in which the reader catches up.
func (r *Radio) measure() (latency time.Duration, overflows int, err error) {
	var ages []time.Duration
	in, began, length := newIntake(r), device.Now(), listening+4*r.lasting(r.profile.Block)
	for device.Now()-began < length {
		got, err := in.read()
		if err != nil {
			return 0, 0, err
		}
		if now := device.Now(); len(got.samples) > 0 && now-began > length/2 {
			ages = append(ages, now-got.end+r.lasting(len(got.samples)))
			if got.afterLoss {
				overflows++
			}
		}
	}
	if len(ages) == 0 {
		return 0, 0, exchange.Unavailable("the SDR stopped bringing samples: replug it, in a USB 3 port if there is one")
	}
	slices.Sort(ages)
	return ages[len(ages)/2], overflows, nil
}
