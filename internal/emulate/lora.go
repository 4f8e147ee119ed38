package emulate

import (
	"crypto/rand"
	"fmt"
	mathrand "math/rand/v2"
	"time"

	"hilctl/internal/emulate/loraair"
	"hilctl/internal/emulate/rakmodule"
	"hilctl/internal/emulate/sx1262chip"
	"hilctl/internal/lora"
	"hilctl/internal/testbed"
	"hilctl/phy"
)

// LoRaOptions adjusts an air of LoRa radios. Its functions are as in loraair.Config.
type LoRaOptions struct {
	Seed        uint64
	Now         func() time.Duration
	OnFrame     func(loraair.Frame)
	OnViolation func(text string)
}

// LoRaAir plays a testbed's channels, from the moment that it is made, between emulations of its nodes' radios.
type LoRaAir struct {
	*loraair.Air
	// Radios has a *sx1262chip.Chip or a *rakmodule.Module for each node.
	Radios []loraair.Radio
	totals []loraair.Totals
	seed   uint64
}

// NewLoRaAir takes the radios from wired, and the channels from played, which may be the same testbed without them.
func NewLoRaAir(wired, played *testbed.Testbed, o LoRaOptions) (*LoRaAir, error) {
	channels, err := newChannels(played, o.Seed)
	if err != nil {
		return nil, err
	}
	a, origin, snrs := &LoRaAir{totals: make([]loraair.Totals, len(wired.Nodes)), seed: o.Seed}, o.Now(), map[testbed.Ends]func() phy.DB{}
	for _, h := range channels.hops(wired) {
		snrs[h.Ends] = h.snr
	}
	a.Air = loraair.New(loraair.Config{
		Nodes: wired.NodeNames(), Now: o.Now, Seed: o.Seed, OnViolation: o.OnViolation,
		SNR: func(from, to int, at time.Duration) phy.DB {
			snr := snrs[testbed.Ends{From: from, To: to}]
			if snr == nil {
				return phy.NoSignal
			}
			channels.advanceTo(int64((at - origin) / wired.Problem.Slot))
			return snr() - phy.DB(wired.Problem.ReferencePower)
		},
		OnFrame: func(f loraair.Frame) {
			if a.totals[f.Node].Add(f); o.OnFrame != nil {
				o.OnFrame(f)
			}
		},
	})
	for i, n := range wired.Nodes {
		if n.LoRa == nil {
			return nil, fmt.Errorf("node %q has no LoRa radio to emulate", n.Name)
		}
		if n.LoRa.Address.Kind == lora.SX1262 {
			a.Radios = append(a.Radios, sx1262chip.New(a.Antenna(i), n.LoRa.Address))
			continue
		}
		// Each air has new radios, so that none inherits another's duty ledger.
		const serialLetters = 16
		module := rakmodule.New(a.Antenna(i), n.LoRa.Address, rand.Text()[:serialLetters])
		if a.Radios = append(a.Radios, module); n.LoRa.Frequency <= rakmodule.BandEdge {
			module.UseLowBand()
		}
	}
	return a, nil
}

// Books returns each node's totals so far.
func (a *LoRaAir) Books() []loraair.Totals {
	a.Lock()
	defer a.Unlock()
	return append([]loraair.Totals(nil), a.totals...)
}

// Strike draws so many faults from the seed, all of which are over once the given time has passed. It tells of each as it starts.
func (a *LoRaAir) Strike(count int, within time.Duration, tell func(node int, fault string, lasts time.Duration)) (cancel func()) {
	random := mathrand.New(mathrand.NewPCG(a.seed, uint64(count)))
	upTo := func(most time.Duration) time.Duration { return 1 + time.Duration(random.Int64N(int64(max(most, 1)))) }
	var timers []*time.Timer
	for range count {
		node := random.IntN(len(a.Radios))
		faults := a.Radios[node].Faults()
		// Most are brief, so that they end within the exchange in which they start.
		fault, lasts := faults[random.IntN(len(faults))], upTo(upTo(upTo(within/4)))
		timers = append(timers, time.AfterFunc(upTo(within*3/4), func() {
			a.Radios[node].Inject(fault, lasts)
			tell(node, fault, lasts)
		}))
	}
	return func() {
		for _, timer := range timers {
			timer.Stop()
		}
	}
}
