package sim

import (
	"hilctl/control"
	"hilctl/phy"
)

// airSlots is how far behind the latest poll a transmission may be judged.
const airSlots = 8

// air remembers who sent in recent slots, to work out interference. It shares
// no code with the oracles, so that each checks the other.
type air struct {
	heard     [][]interferer // by receiving link
	emissions [][airSlots]emission
}

type interferer struct {
	link int
	inr  float64
}

type emission struct {
	slot int64
	gain float64 // linear, over the reference power
}

func newAir(p *control.Problem) air {
	if len(p.Medium.Interference) == 0 {
		return air{}
	}
	a := air{heard: make([][]interferer, len(p.Links)), emissions: make([][airSlots]emission, len(p.Links))}
	for _, c := range p.Medium.Interference {
		a.heard[c.To] = append(a.heard[c.To], interferer{c.From, c.INR.Ratio()})
	}
	return a
}

func (a *air) emit(link int, slot int64, gain phy.DB) {
	if a.emissions != nil {
		a.emissions[link][slot%airSlots] = emission{slot, gain.Ratio()}
	}
}

// forget clears a link's emissions before a new run reuses their slot numbers.
func (a *air) forget(link int) {
	if a.emissions != nil {
		a.emissions[link] = [airSlots]emission{}
	}
}

// noiseRise returns how far the slot's other senders lift the link's noise floor.
func (a *air) noiseRise(link int, slot int64) phy.DB {
	if a.heard == nil {
		return 0
	}
	noise := 1.0
	for _, other := range a.heard[link] {
		if e := a.emissions[other.link][slot%airSlots]; e.slot == slot {
			noise += other.inr * e.gain
		}
	}
	return phy.RatioToDB(noise)
}
