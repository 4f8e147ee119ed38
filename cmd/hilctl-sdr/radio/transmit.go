//go:build sdr

package radio

import (
	"context"
	"slices"
	"time"

	"hilctl/cmd/hilctl-sdr/soapy"
	"hilctl/internal/node/device"
	"hilctl/internal/node/sdr/exchange"
)

const (
	// tail is the zeros that end every burst. They flush the device's filters, and a LimeSDR goes on sending its last sample.
	tail = 16
	// clockTries is how often the clock is read for one burst before its doubt is taken as it is.
	clockTries = 4
	// inset keeps a timed burst from the very start of its grant, where there is room.
	inset = 10 * time.Microsecond
	// closingPatience is how long a device has to take the zeros that end a burst.
	closingPatience = 200 * time.Millisecond
)

// placement is where a burst goes.
type placement struct {
	// at is its start on a timed device's clock.
	at soapy.Stamp
	// deadline is the host's last time for writing its first sample. That of each later sample is later by its place.
	deadline time.Duration
	// start is when it is expected on the air, on the host's clock.
	start time.Duration
}

// padding returns how many zeros follow so many samples.
func (s *sender) padding(live int) int {
	if !s.profile.Filled {
		return tail
	}
	// The MTU is such a device's real buffer, if the module did not grant the one asked for.
	return tail + (s.mtu-(live+tail)%s.mtu)%s.mtu
}

// cut ends the burst after so many samples.
func (s *sender) cut(live int) {
	padding := s.padding(live)
	s.live, s.samples = live, slices.Grow(s.samples[:live], padding)[:live+padding]
	clear(s.samples[live:])
}

// transmit hands a burst to the device, or withholds it. An error is the device's.
func (s *sender) transmit(ctx context.Context, j *job) error {
	if !s.wanted(ctx, j) {
		s.report(j.Ticket, 0)
		return nil
	}
	s.modulate(j)
	place := s.placeUntimed
	if s.settings.Timed {
		place = s.placeTimed
	}
	p, trouble, ok := place(j)
	if !ok {
		s.count(trouble)
		s.report(j.Ticket, 0)
		return nil
	}
	return s.launch(ctx, j, p)
}

// launch writes the burst, and keeps it in flight until its end.
func (s *sender) launch(ctx context.Context, j *job, p placement) error {
	handed, err := s.write(ctx, j, p)
	if s.live == 0 {
		s.report(j.Ticket, 0)
		return err
	}
	s.granted = j.End
	if s.settings.Timed {
		// libbladeRF fills the rest of a buffer with zeros, and refuses a time within them.
		s.free = p.at.Time + s.lasting(len(s.samples)+s.profile.Block)
	} else {
		s.free = max(s.free, handed+s.profile.SendDelay(s.settings.SampleRate)) + s.lasting(len(s.samples))
	}
	airtime := s.lasting(s.live)
	s.flights = append(s.flights, flight{ticket: j.Ticket, airtime: airtime, at: p.at.Time, lead: p.start - handed, over: p.start + airtime})
	return err
}

// placeTimed finds the first time at which the burst lies within its grant however the two clocks stand.
func (s *sender) placeTimed(j *job) (p placement, trouble exchange.Trouble, ok bool) {
	length := s.lasting(len(s.samples))
	for range clockTries {
		s.readClock()
		_, from := s.timebase.OnDevice(j.Start)
		until, _ := s.timebase.OnDevice(j.End)
		_, soonest := s.timebase.OnDevice(device.Now() + s.profile.Lead())
		// The device rounds the time to a sample, either way.
		from, until = max(from+s.lasting(1), s.free), until-s.lasting(1)
		if !s.timebase.Trusted() || from+length > until {
			continue
		}
		at := max(from+min(inset, until-length-from), soonest)
		if at+length > until {
			return p, exchange.Late, false
		}
		earliest, latest := s.timebase.OnHost(at)
		// The device judges the first write. One that comes after the samples before it have run out would be sent late.
		return placement{at: soapy.Stamp{Time: at, Known: true}, deadline: earliest - s.profile.Lead()/2, start: latest}, 0, true
	}
	return p, exchange.Unsure, false
}

// placeUntimed is called once the grant has started.
func (s *sender) placeUntimed(j *job) (p placement, trouble exchange.Trouble, ok bool) {
	lastStart := j.End - s.lasting(s.live+tail)
	return placement{deadline: lastStart - s.profile.SendDelay(s.settings.SampleRate), start: device.Now()}, exchange.Late, s.free <= lastStart
}

// write hands over the samples, and cuts the burst short if the rest would be late. It returns when the device took the first.
func (s *sender) write(ctx context.Context, j *job, p placement) (handed time.Duration, err error) {
	for done := 0; done < len(s.samples); {
		patience := p.deadline + s.lasting(done) - device.Now()
		if done < s.live && (patience < 0 || !s.wanted(ctx, j)) {
			if patience < 0 {
				s.countCut(done)
			}
			s.cut(done)
			if done == 0 {
				return 0, nil
			}
			p.deadline = device.Now() - s.lasting(done)
			continue
		}
		if done >= s.live {
			patience += closingPatience
		}
		if patience < 0 {
			return handed, exchange.Unavailable("the SDR takes no more samples: replug it")
		}
		// A bladeRF takes only its MTU, and may end the burst there if it is told that the write is the last.
		part := s.samples[done:][:min(s.mtu, len(s.samples)-done)]
		at := soapy.Stamp{Time: p.at.Time + s.lasting(done), Known: p.at.Known && (done == 0 || s.profile.TimesEachWrite)}
		count, code := s.tx.Write(part, at, done+len(part) == len(s.samples), min(patience, exchange.Pulse))
		switch {
		case code == soapy.TimeError:
			s.countCut(done)
			s.live = min(s.live, done)
			return handed, nil
		case code != soapy.OK && code != soapy.Timeout && code != soapy.Underflow:
			return device.Now(), exchange.Unavailable("the SDR failed to transmit (%v): replug it", code)
		case done == 0:
			handed = device.Now()
		}
		done += count
		s.pulse()
	}
	return handed, nil
}

func (s *sender) countCut(done int) {
	if done == 0 {
		s.count(exchange.Late)
	} else {
		s.count(exchange.Underflow)
	}
}
