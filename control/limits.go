package control

import (
	"errors"
	"fmt"
	"math/bits"
	"time"

	"hilctl/phy"
)

// PowerSet has a bit for each of a problem's powers.
type PowerSet uint32

// AllPowers holds every power of any problem.
const AllPowers = ^PowerSet(0)

// Has reports whether a power is in the set.
func (s PowerSet) Has(power int) bool { return s&(1<<(power%MaxPowers)) != 0 }

// Highest returns the highest of the first so many powers that is in the set, or -1.
func (s PowerSet) Highest(powers int) int { return bits.Len64(uint64(s)&(1<<powers-1)) - 1 }

// Nearest returns the highest power in the set up to the one wanted, or else its lowest, or else the last of so many.
func (s PowerSet) Nearest(wanted, powers int) int {
	if power := s.Highest(wanted + 1); power >= 0 {
		return power
	}
	return min(bits.TrailingZeros32(uint32(s)), powers-1)
}

// cost is what a grant adds to a cap at most, for a term of the given sign.
func cost(sign float64, per Price, rate phy.BitRate, milliwatts float64) float64 {
	return float64(sign * per.Of(Usage{Rate: rate, Power: phy.Milliwatt(milliwatts), Duty: 1}))
}

// allowance is what a cap with a window lets one stretch hold, in its unit times slots.
func (p *Problem) allowance(promise *Promise, limit float64) float64 {
	return float64(promise.Sign() * limit * float64(promise.Window) / float64(p.Slot) * (1 + rounding))
}

// AllowsRate reports whether the link may use an entry of the problem's rate table.
func (l *Link) AllowsRate(rate int) bool { return l.BarredRates&(1<<rate) == 0 }

// lowestRate returns the slowest rate that a link may use, or 0 if there is none.
func (p *Problem) lowestRate(link int) (lowest phy.BitRate) {
	for i, r := range p.Rates {
		if p.Links[link].AllowsRate(i) && (lowest == 0 || r.Rate < lowest) {
			lowest = r.Rate
		}
	}
	return lowest
}

// tooDear returns the powers at which even a grant at the given rate would cost more than room.
func tooDear(sign float64, per Price, rate phy.BitRate, milliwatts []float64, room float64) PowerSet {
	for power, mw := range milliwatts {
		if cost(sign, per, rate, mw) > room {
			return AllPowers << power
		}
	}
	return 0
}

// BarredPowers returns the powers that each link may never use: its own barred
// ones, those over the slot's cap, and those of which one grant would break a cap.
func (p *Problem) BarredPowers() []PowerSet {
	barred, milliwatts := make([]PowerSet, len(p.Links)), p.Milliwatts()
	overCap := tooDear(1, Price{Power: 1}, 0, milliwatts, p.Medium.PowerCap())
	for i, link := range p.Links {
		barred[i] = link.BarredPowers | overCap
	}
	for i := range p.Promises {
		promise := &p.Promises[i]
		if !promise.IsCap() || promise.Limit != 0 && promise.Window == 0 {
			continue
		}
		for _, term := range promise.Terms {
			share, _ := p.leastShares(promise, term.Link)
			barred[term.Link] |= tooDear(promise.Sign(), term.Per.forShare(share), p.lowestRate(term.Link), milliwatts, p.allowance(promise, promise.Limit))
		}
	}
	return barred
}

func (p *Problem) validateLimits(i int) error {
	link := &p.Links[i]
	lowest := bits.TrailingZeros32(uint32(^link.BarredPowers))
	switch {
	case p.lowestRate(i) == 0:
		return errors.New("every rate is barred: allow at least one")
	case lowest >= len(p.Powers):
		return errors.New("every power is barred: allow at least one")
	case float64(p.Powers[lowest].Milliwatts()) > p.Medium.PowerCap():
		return fmt.Errorf("its lowest power, %v, is over the slot's cap of %v: allow a lower one", p.Powers[lowest], p.Medium.SlotPower)
	case !(link.MaxLoss >= 0 && link.MaxLoss < 1):
		return fmt.Errorf("it may lose the share %v: give 0 to under 1", link.MaxLoss)
	case link.MaxDelay != 0 && link.MaxDelay < p.Slot, link.MaxGap > 0 && link.MaxGap < p.Slot:
		return fmt.Errorf("its delay or gap is shorter than a slot: give at least %v", p.Slot)
	}
	return nil
}

// CheckWindow reports what makes a promise's window unusable in a problem that is otherwise valid.
func (p *Problem) CheckWindow(promise Promise) error {
	switch {
	case promise.WindowOnly && !promise.isWindowOnDuty():
		return errors.New("only a MaxDuty above 0 with a Window can be WindowOnly: clear that")
	case promise.Window == 0:
		return nil
	case promise.Window < p.Slot:
		return fmt.Errorf("the window is shorter than a slot: give at least %v", p.Slot)
	case !promise.IsCap() && !promise.AtLeast:
		return errors.New("silence cannot keep this cap in every stretch, since a term or the limit is negative: remove the window, or turn it round into a floor")
	case !promise.IsCap() || promise.Limit == 0:
		return nil
	}
	for _, term := range promise.Terms {
		lowest := p.Powers[bits.TrailingZeros32(uint32(^p.Links[term.Link].BarredPowers))]
		_, share := p.leastShares(&promise, term.Link)
		least := cost(promise.Sign(), term.Per.forShare(share), p.lowestRate(term.Link), float64(lowest.Milliwatts()))
		if allowance := p.allowance(&promise, promise.Limit); least > allowance {
			return fmt.Errorf("one grant to link %q is more than the window allows, so it could never send: raise the limit, or make the window %v or more",
				p.Links[term.Link].Name, (time.Duration(float64(promise.Window)*least/allowance) + p.Slot - 1).Truncate(p.Slot))
		}
	}
	return nil
}

// ladderKey is what tells one link's ladders from another's.
type ladderKey struct {
	barredRates uint64
	maxLoss     float64
}

func (l *Link) ladderKey() ladderKey { return ladderKey{l.BarredRates, l.MaxLoss} }

// sharedLadders builds something for each link, and once for links that have the same ladders.
func sharedLadders[T any](p *Problem, build func(phy.Table, uint64, float64) T) []T {
	built, each := map[ladderKey]T{}, make([]T, len(p.Links))
	for i := range p.Links {
		key := p.Links[i].ladderKey()
		if _, known := built[key]; !known {
			built[key] = build(p.Rates, key.barredRates, key.maxLoss)
		}
		each[i] = built[key]
	}
	return each
}
