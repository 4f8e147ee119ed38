package optimum

import (
	"encoding/binary"
	"math"
	"math/rand/v2"
	"slices"

	"hilctl/control"
	"hilctl/phy"
)

// channel is a set of slots, each of which is in one of some states.
type channel interface {
	size() (slots, states int)
	stateOf(slot int) int
	// load puts a state's SNRs into links, each raised by lift, and returns its share of the slots.
	load(state int, lift phy.DB, links []control.LinkState) (share float64)
}

// Samples is a channel as a set of slots, in which order does not matter. The zero value is empty.
type Samples struct {
	// Ladders, if set, holds each link's ladder, for SNRs that are known only roughly.
	Ladders []*phy.Ladder

	states [][]phy.DB
	counts []float64
	order  []int32 // the state of each slot
	index  map[string]int
}

// Add adds a slot: the true SNR of each link on each channel, link by link.
// Equal slots are stored once, so a looping trace costs one lap.
func (s *Samples) Add(snr []phy.DB) {
	key := make([]byte, 0, 8*len(snr))
	for _, value := range snr {
		key = binary.LittleEndian.AppendUint64(key, math.Float64bits(float64(value)))
	}
	place, seen := s.index[string(key)]
	if !seen {
		if s.index == nil {
			s.index = map[string]int{}
		}
		place = len(s.states)
		s.index[string(key)] = place
		s.states, s.counts = append(s.states, slices.Clone(snr)), append(s.counts, 0)
	}
	s.counts[place]++
	s.order = append(s.order, int32(place))
}

// Draw returns a slot at random. The caller must not change it.
func (s *Samples) Draw(random *rand.Rand) []phy.DB {
	return s.states[s.order[random.IntN(len(s.order))]]
}

// lifted returns a copy with every SNR raised, to which nothing may be added.
func (s *Samples) lifted(by phy.DB) *Samples {
	raised := &Samples{Ladders: s.Ladders, counts: s.counts, order: s.order}
	for _, state := range s.states {
		state = slices.Clone(state)
		for i := range state {
			state[i] += by
		}
		raised.states = append(raised.states, state)
	}
	return raised
}

func (s *Samples) size() (slots, states int) { return len(s.order), len(s.states) }

func (s *Samples) stateOf(slot int) int { return int(s.order[slot]) }

func (s *Samples) load(state int, lift phy.DB, links []control.LinkState) float64 {
	from := s.states[state]
	for i := range links {
		to := links[i].SNR
		for c := range to {
			to[c] = from[c] + lift
		}
		from = from[len(to):]
	}
	return s.counts[state] / float64(len(s.order))
}
