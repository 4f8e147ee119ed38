//go:build sdr

// Package radio is the modem at work: it tunes an SDR, sends bursts within their grants, and listens.
package radio

import (
	"errors"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"hilctl/cmd/hilctl-sdr/clocks"
	"hilctl/cmd/hilctl-sdr/soapy"
	"hilctl/internal/modem"
	"hilctl/internal/node/device"
	"hilctl/internal/node/sdr/exchange"
	"hilctl/phy"
)

const (
	// A device has streamPatience, and two of its buffers, to bring its first samples.
	streamPatience = 2 * time.Second
	// A clock is first read for firstReadings, and then until mostReadings if it is still too much in doubt.
	firstReadings, mostReadings, betweenReadings = 20, 400, 200 * time.Microsecond
	// These bound the sample rate, so that no count of samples overflows.
	slowestRate, fastestRate = 10 * phy.KHz, 500 * phy.MHz
)

// Radio is an SDR whose streams are active.
type Radio struct {
	settings modem.Settings
	profile  modem.Profile
	device   soapy.Device
	// A stream that is not needed is nil.
	tx, rx   *soapy.Stream
	muffler  muffler
	timebase clocks.Timebase
	troubles [exchange.Troubles]atomic.Int64
}

func check(s *modem.Settings) error {
	profile := modem.ProfileOf(s.Args)
	switch {
	case !(s.Frequency > 0):
		return errors.New("the SDR has no frequency: write one that you may transmit on")
	case s.Sends && s.Receives && profile.OneWay:
		return fmt.Errorf("a %s cannot turn between sending and receiving within a run: give its node links in one direction only", profile.Driver)
	case s.Guard < 0:
		return errors.New("the SDR's guard is negative: leave it out, or write a time above 0")
	case slices.ContainsFunc(s.Schemes, func(i int) bool { return i < 0 || i >= len(modem.Schemes) }):
		return errors.New("a rate is not one of the modem's: use its built-in table")
	}
	return nil
}

// Open tunes an SDR and starts its streams. An error that is not an exchange.Fault blames the settings.
func Open(s modem.Settings) (*Radio, error) {
	if err := check(&s); err != nil {
		return nil, err
	}
	r, err := newRadio(s)
	if err != nil {
		return nil, err
	}
	if err = r.start(); err == nil && s.Timed {
		err = r.learnClock()
	}
	if err != nil {
		r.Close()
		return nil, err
	}
	return r, nil
}

func newRadio(s modem.Settings) (r *Radio, err error) {
	if !(s.SampleRate >= slowestRate && s.SampleRate <= fastestRate) {
		return nil, fmt.Errorf("the modem has no sample rate of %v: choose a bandwidth from %v to %v", s.SampleRate, slowestRate, fastestRate)
	}
	r = &Radio{settings: s, profile: modem.ProfileOf(s.Args)}
	r.profile.Timed = s.Timed
	r.timebase.Lag, r.timebase.Tick = r.profile.ClockLag(s.SampleRate), r.lasting(1)
	r.device, err = openDevice(s.Args)
	return r, err
}

func (r *Radio) lasting(samples int) time.Duration {
	return modem.Lasting(samples, r.settings.SampleRate)
}

func (r *Radio) count(trouble exchange.Trouble) { r.troubles[trouble].Add(1) }

// start takes each step for both channels before the next, since one may move the other.
// A LimeSDR calibrates all that is set up when a stream starts, which a running receiver must not meet.
func (r *Radio) start() error {
	s := &r.settings
	if s.Timed && !r.device.HasClock() {
		return fmt.Errorf("the SDR %s is said to be timed, but has no clock: give its node timed: false", s.Args)
	}
	var tunings []tuning
	for _, want := range []struct {
		needed  bool
		way     soapy.Direction
		gain    *phy.DB
		antenna string
	}{
		{s.Receives || s.Timed && r.profile.ClockInReceiver, soapy.Receive, s.RxGain, s.RxAntenna},
		{s.Sends, soapy.Send, s.TxGain, s.TxAntenna},
	} {
		if channel, has := r.device.Channel(want.way); want.needed && has {
			tunings = append(tunings, tuning{channel, s.Frequency, s.SampleRate, want.gain, want.antenna, r.profile.UnlistedRates})
		} else if want.needed {
			return fmt.Errorf("the SDR %s cannot %v: give its node no link that needs it to", s.Args, want.way)
		}
	}
	for _, step := range []func(tuning) error{r.tune, r.openStream, r.activate} {
		for _, t := range tunings {
			if err := step(t); err != nil {
				return err
			}
		}
	}
	if err := r.muffler.set(true); err != nil || r.rx == nil {
		return err
	}
	return r.awaitSamples()
}

func (r *Radio) tune(t tuning) error {
	can := t.channel.Abilities()
	if t.channel.Direction() == soapy.Send && !r.profile.Gated {
		r.muffler = muffler{channel: t.channel, fitted: true, least: can.Gain.Min, working: t.gainWithin(can.Gain)}
	}
	return t.apply(can)
}

func (r *Radio) streamOf(t tuning) **soapy.Stream {
	if t.channel.Direction() == soapy.Send {
		return &r.tx
	}
	return &r.rx
}

func (r *Radio) openStream(t tuning) (err error) {
	if err := t.verify(); err != nil {
		return err
	}
	*r.streamOf(t), err = t.channel.Stream(r.profile.StreamArgs)
	return cannotStart(t, err)
}

func (r *Radio) activate(t tuning) error { return cannotStart(t, (*r.streamOf(t)).Activate()) }

func cannotStart(t tuning, err error) error {
	if err == nil {
		return nil
	}
	return exchange.Unavailable("the SDR cannot start to %v (%v): end any other program that has it, or replug it", t.channel.Direction(), err)
}

func (r *Radio) awaitSamples() error {
	first := make([]complex64, 1)
	for deadline := device.Now() + streamPatience + 2*r.lasting(r.profile.Block); device.Now() < deadline; time.Sleep(time.Millisecond) {
		if count, _, _ := r.rx.Read(first, exchange.Pulse); count > 0 {
			return nil
		}
	}
	return exchange.Unavailable("the SDR brings no samples: replug it, in a USB 3 port if there is one")
}

func (r *Radio) readClock() {
	asked := device.Now()
	if reading := r.device.Time(); reading.Known {
		r.timebase.Observe(reading.Time, asked, device.Now())
	}
}

// doubt returns how closely the device's clock is known.
func (r *Radio) doubt() time.Duration {
	least, most := r.timebase.OnDevice(device.Now())
	return most - least
}

// studyClock reads the clock until it is known to within a goal, or that seems hopeless. It fails if the clock does not keep time.
func (r *Radio) studyClock(goal time.Duration) error {
	began, first := device.Now(), r.device.Time()
	for i := 0; i < firstReadings || i < mostReadings && (!r.timebase.Trusted() || r.doubt() > goal || device.Now()-began < 2*r.timebase.Lag); i++ {
		time.Sleep(betweenReadings)
		r.readClock()
	}
	if last := r.device.Time(); !r.timebase.Trusted() || last.Time <= first.Time {
		return fmt.Errorf("the SDR %s is said to be timed, but its clock does not keep time: give its node timed: false", r.settings.Args)
	}
	return nil
}

func (r *Radio) learnClock() error {
	room := r.settings.Guard - r.lasting(tail)
	if err := r.studyClock(room - r.lasting(r.profile.Block)); err != nil || !r.settings.Sends {
		return err
	}
	if doubt := r.doubt(); doubt > room {
		return fmt.Errorf("the SDR's clock can be read only to within %v, which a guard of %v does not cover: give its node guard: %v",
			doubt.Round(time.Microsecond), r.settings.Guard, r.profile.GuardFor(r.settings.SampleRate, doubt))
	}
	return nil
}

// Close stops the streams, and frees the device.
func (r *Radio) Close() {
	for _, stream := range []*soapy.Stream{r.tx, r.rx} {
		if stream != nil {
			stream.Close()
		}
	}
	_ = r.muffler.set(true) // a device that has gone leaks nothing
	r.device.Close()
}
