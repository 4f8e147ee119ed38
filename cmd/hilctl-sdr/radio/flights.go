//go:build sdr

package radio

import (
	"slices"
	"time"

	"hilctl/cmd/hilctl-sdr/soapy"
	"hilctl/internal/node/device"
	"hilctl/internal/node/sdr/exchange"
)

// mostStatuses bounds one look at the statuses, of which a USRP gives one for each packet of a late burst.
const mostStatuses = 256

// flight is a burst that the device has, and may yet say that it dropped.
type flight struct {
	ticket  int64
	airtime time.Duration
	// at is its start on a timed device's clock, and lead how long before that the device had it.
	at, lead time.Duration
	// over is its end on the host's clock.
	over    time.Duration
	dropped bool
}

// land reports the bursts that have ended.
func (s *sender) land() {
	now := device.Now()
	if len(s.flights) == 0 || now < s.flights[0].over {
		return
	}
	s.readStatuses()
	for len(s.flights) > 0 && now >= s.flights[0].over {
		s.report(s.flights[0].ticket, s.flights[0].airtime)
		s.flights = slices.Delete(s.flights, 0, 1)
	}
}

func (s *sender) readStatuses() {
	for i := 0; i < mostStatuses && !s.mute; i++ {
		switch at, code := s.tx.Status(); code {
		case soapy.Timeout:
			return
		case soapy.NotSupported:
			s.mute = true
		case soapy.TimeError:
			s.blame(at)
		case soapy.Underflow:
			if !s.profile.DryWhenIdle() {
				s.count(exchange.Underflow)
			}
		}
	}
}

// blame finds the burst that the device dropped. If that is in doubt, every burst keeps its airtime.
func (s *sender) blame(at soapy.Stamp) {
	f := s.culprit(at)
	if f == nil || !f.dropped {
		s.count(exchange.Late)
	}
	if f != nil {
		f.dropped = true
		// A device that judges each write may have sent the later ones.
		if !s.profile.TimesEachWrite {
			f.airtime = 0
		}
	}
}

// culprit goes by the status's time, which is the burst's own on some devices, and on others when they found it late.
func (s *sender) culprit(at soapy.Stamp) *flight {
	for _, clue := range [...]func(flight) bool{
		func(f flight) bool { return at.Known && (at.Time-f.at).Abs() <= s.lasting(1) },
		func(f flight) bool {
			return f.lead < s.profile.Lead() && (!at.Known || at.Time >= f.at-s.profile.Lead())
		},
	} {
		if i := slices.IndexFunc(s.flights, clue); i >= 0 && !slices.ContainsFunc(s.flights[i+1:], clue) {
			return &s.flights[i]
		}
	}
	return nil
}
