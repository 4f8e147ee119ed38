package policy

import (
	"cmp"
	"errors"
	"math"
	"slices"

	"hilctl/control"
	"hilctl/phy"
)

// This is LoRaWAN's adaptive data rate: Semtech's rule for the network, in the form that
// ChirpStack has by default, and the device's back-off, as LoRaMac-node has it for LoRaWAN 1.1.

const (
	// The network keeps the SNRs of adrFrames frames, and spends what the best has over the margin in steps of adrStep.
	adrFrames        = 20
	adrStep   phy.DB = 3
	adrMargin        = "10dB"
	// A device asks for an answer after adrAckLimit frames without one, and backs off after each adrAckDelay more.
	adrAckLimit, adrAckDelay = 64, 32
)

// adr takes turns, and sets each link's rate and power from the frames that arrived.
type adr struct {
	*turns
	margin  phy.DB
	devices []device
}

type device struct {
	// snrs is a ring of which so many are filled. They are at the reference power, so a change of power does not count twice.
	snrs         [adrFrames]phy.DB
	filled, next int
	// unanswered counts the frames since the network last sent it anything.
	unanswered int
}

func checkMargin(text string) error {
	const most = 40
	if margin, err := phy.ParseDB(text); err != nil || !(margin >= 0 && margin <= most) {
		return errors.New("give 0dB to 40dB")
	}
	return nil
}

func newADR(p *control.Problem, o Options) (control.Policy, error) {
	margin, err := phy.ParseDB(cmp.Or(o.Settings["margin"], adrMargin))
	return &adr{newTurns(p), margin, make([]device, len(p.Links))}, err
}

func (a *adr) Adapt(o control.Outcome) {
	s, d := &a.senders[o.Link], &a.devices[o.Link]
	d.unanswered++
	if o.Success == 0 {
		d.backOff(s)
		return
	}
	// A radio that reports in every slot measures no frame, and its report stands in.
	snr := o.SNR
	if o.Measured {
		snr = o.MeasuredSNR
	}
	rate, power := s.rate, s.power
	if snr > phy.NoSignal {
		d.snrs[d.next], d.next, d.filled = snr, (d.next+1)%adrFrames, min(d.filled+1, adrFrames)
		a.command(s, d)
	}
	if d.unanswered >= adrAckLimit || s.rate != rate || s.power != power {
		d.unanswered = 0
	}
}

// command is the network's part. It never slows a link, and waits for a full history before it adds power.
func (a *adr) command(s *sender, d *device) {
	p := a.problem
	needs := func(place int) phy.DB { return p.Rates[s.rates[place]].SNR }
	gain := func(place int) phy.DB { return p.Gain(s.powers[place]) }
	steps := math.Trunc(float64((slices.Max(d.snrs[:d.filled]) + gain(s.power) - needs(s.rate) - a.margin) / adrStep))
	if steps < 0 && d.filled < adrFrames {
		return
	}
	for ; steps > 0 && s.rate < len(s.rates)-1; s.rate++ {
		// Spreading factors lie within a step of each other. Other tables' rates may not.
		steps -= math.Ceil(float64((needs(s.rate+1) - needs(s.rate)) / adrStep))
		if steps < 0 {
			return
		}
	}
	const rounding = 1e-9
	wanted := gain(s.power) - phy.DB(phy.DB(steps)*adrStep) - rounding
	for s.power = 0; s.power < len(s.powers)-1 && gain(s.power) < wanted; {
		s.power++
	}
}

// backOff is the device's part: first its highest power, and then one slower rate at a time.
func (d *device) backOff(s *sender) {
	overdue := d.unanswered - adrAckLimit
	if overdue < adrAckDelay || overdue%adrAckDelay != 0 {
		return
	}
	s.power, d.filled, d.next = len(s.powers)-1, 0, 0
	if overdue > adrAckDelay {
		s.rate = max(s.rate-1, 0)
	}
}

func (a *adr) Remember(keep control.Keeper) {
	a.turns.Remember(keep)
	for i := range a.devices {
		d := &a.devices[i]
		keepAll(keep, "adr.snr", d.snrs[:])
		control.KeepIndex(keep, "adr.filled", &d.filled, 0, adrFrames)
		control.KeepIndex(keep, "adr.next", &d.next, 0, adrFrames-1)
		control.Keep(keep, "adr.unanswered", &d.unanswered)
	}
}
