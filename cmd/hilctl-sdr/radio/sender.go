//go:build sdr

package radio

import (
	"context"
	"io"
	"math"
	"slices"
	"time"

	"hilctl/cmd/hilctl-sdr/ofdm"
	"hilctl/internal/modem"
	"hilctl/internal/node/device"
	"hilctl/internal/node/sdr/exchange"
)

const (
	// A grant may start at most horizon, and twice its length, from now.
	horizon = 2 * time.Second
	// handOver is the earliest that a timed device gets a burst. Until then the burst can be recalled.
	handOver = 20 * time.Millisecond
	// usualBurst is the length of burst for which room is set aside. The buffer grows for a longer one.
	usualBurst = 20 * time.Millisecond
)

// sender takes bursts from their arrival to their Sent. It also reads the device's clock, and gives the pulse.
type sender struct {
	*Radio
	inbox     *Inbox
	out       io.Writer
	message   []byte
	modulator *ofdm.Modulator
	mtu       int

	waiting []*job
	// samples has the burst of the ticket modulated, whose first live samples carry power.
	samples   []complex64
	live      int
	modulated int64
	flights   []flight
	// granted is the end of the last grant that was used, and free when the device will have played all that it has.
	// Free is on the device's clock if that is timed.
	granted, free time.Duration
	pulseAt       time.Duration
	// mute says that the device gives no statuses.
	mute bool
}

func newSender(r *Radio, inbox *Inbox, out io.Writer) *sender {
	s := &sender{
		Radio: r, inbox: inbox, out: out, modulator: ofdm.NewModulator(), free: math.MinInt64, mute: r.tx == nil,
		waiting: make([]*job, 0, cap(inbox.jobs)), flights: make([]flight, 0, cap(inbox.jobs)),
	}
	if r.tx != nil {
		s.mtu = max(r.tx.MTU(), 1)
		if r.profile.HoldsLast {
			// A stall between two writes would leave a carrier on the air, so it is offered all at once.
			s.mtu = math.MaxInt32
		}
		s.samples = make([]complex64, 0, r.settings.Samples(usualBurst+r.settings.Guard)+s.padding(0))
	}
	return s
}

func (s *sender) run(ctx context.Context) error {
	defer s.abandon()
	timer := time.NewTimer(0)
	defer timer.Stop()
	for ctx.Err() == nil {
		next, err := s.step(ctx)
		if err != nil {
			return err
		}
		timer.Reset(next - device.Now())
		select {
		case <-ctx.Done():
		case <-timer.C:
		case <-s.inbox.recall:
		case j := <-s.inbox.jobs:
			s.admit(j)
		}
	}
	return nil
}

// step does all that is due, and returns when more will be.
func (s *sender) step(ctx context.Context) (next time.Duration, err error) {
	next, err = math.MaxInt64, s.muffler.follow(device.Now())
	for len(s.waiting) > 0 && err == nil {
		j := s.waiting[0]
		if due := s.due(j); s.wanted(ctx, j) && device.Now() < due {
			s.modulate(j)
			next = due
			break
		}
		s.waiting = slices.Delete(s.waiting, 0, 1)
		err = s.transmit(ctx, j)
		s.inbox.spare <- j
	}
	s.land()
	if len(s.flights) > 0 {
		next = min(next, s.flights[0].over)
	}
	if s.pulse() && s.settings.Timed {
		s.readClock()
	}
	return min(next, s.pulseAt), err
}

func (s *sender) wanted(ctx context.Context, j *job) bool {
	return ctx.Err() == nil && j.Ticket > s.inbox.recalled.Load()
}

func (s *sender) due(j *job) time.Duration {
	if s.settings.Timed {
		return j.Start - handOver
	}
	return j.Start
}

func (s *sender) admit(j *job) {
	if !s.lawful(j) {
		s.count(exchange.Refused)
		s.report(j.Ticket, 0)
		s.inbox.spare <- j
		return
	}
	s.waiting = append(s.waiting, j)
	s.muffler.expect(j.End)
}

// lawful says whether a grant is one to obey, if there is time.
func (s *sender) lawful(j *job) bool {
	granted := s.granted
	if len(s.waiting) > 0 {
		granted = max(granted, s.waiting[len(s.waiting)-1].End)
	}
	length := j.End - j.Start
	switch {
	case s.tx == nil, j.From != s.settings.Node, j.Rate >= len(s.settings.Schemes), len(j.Frames) == 0:
		return false
	case !(j.Power <= s.settings.TopPower):
		return false
	case j.Start < granted, j.End <= j.Start, length > time.Hour:
		return false
	case j.Start-device.Now() > horizon+2*length:
		return false
	}
	samples := 0
	for _, frame := range j.Frames {
		if len(frame) > modem.MaxPayload {
			return false
		}
		samples += modem.FrameSamples(s.settings.Schemes[j.Rate], len(frame))
	}
	return samples <= s.settings.Samples(length)
}

// modulate makes a burst's samples, unless they are at hand.
func (s *sender) modulate(j *job) {
	if s.modulated == j.Ticket {
		return
	}
	const dBPerDecade = 20
	rms := float32(modem.FullScale * math.Pow(10, float64(j.Power-s.settings.TopPower)/dBPerDecade))
	header := ofdm.Header{From: uint8(j.From), To: uint8(j.To), Slot: uint16(j.Slot), Scheme: s.settings.Schemes[j.Rate]}
	s.samples = s.samples[:0]
	for i, frame := range j.Frames {
		header.Index = uint8(i)
		s.samples = s.modulator.Append(s.samples, header, frame, rms)
	}
	s.modulated = j.Ticket
	s.cut(len(s.samples))
}

func (s *sender) report(ticket int64, airtime time.Duration) {
	s.message = exchange.Sent{Ticket: ticket, Airtime: airtime}.Append(s.message[:0])
	_, _ = s.out.Write(s.message) // if hilctl has gone, the input ends too
}

// pulse sends the counts if they are due, and says whether they were.
func (s *sender) pulse() bool {
	now := device.Now()
	if now < s.pulseAt {
		return false
	}
	s.pulseAt = now + exchange.Pulse
	var counts exchange.Counts
	for trouble := range counts {
		counts[trouble] = s.troubles[trouble].Swap(0)
	}
	s.message = counts.Append(s.message[:0])
	_, _ = s.out.Write(s.message) // as in report
	return true
}

// abandon closes the books of a modem that is ending.
func (s *sender) abandon() {
	s.readStatuses()
	for _, f := range s.flights {
		s.report(f.ticket, f.airtime)
	}
	for _, j := range s.waiting {
		s.report(j.Ticket, 0)
	}
	for len(s.inbox.jobs) > 0 {
		s.report((<-s.inbox.jobs).Ticket, 0)
	}
	s.pulseAt = 0
	s.pulse()
}
