package control

import "hilctl/phy"

// Policy decides who sends. The loop calls it from one goroutine, on the slot
// path, so it should neither allocate nor block, and may keep no argument.
type Policy interface {
	// Decide appends the slot's grants to out.Grants, which arrives empty and
	// has room for them. An illegal set silences the radios and ends the run.
	Decide(slot *Slot, out *Decision)
	// Learn is called once after every slot, missed ones too, with what was
	// booked for it. Links with nothing to book are left out.
	Learn(booked []Booking)
}

// Oracle solves one slot's linear problem: the legal grants whose expected
// usage is worth most at the given prices, one for each link. A negative price
// for rate counts as zero. It spends slot.Budget, and when that runs out it
// returns the best grants so far. It overwrites out, reusing out.Grants.
type Oracle interface {
	Solve(slot *Slot, prices []Price, out *Decision)
}

// Slot is what is known when a slot is decided.
type Slot struct {
	Index  int64
	Links  []LinkState
	Budget Budget
	// BarredPowers holds the powers that each link may not use in this slot. The
	// loop cuts down or withholds a grant that uses one, or a barred rate. Nil bars none.
	BarredPowers []PowerSet
	// Queues lists the links that have data, and not always more.
	Queues []Queue
	// Promises is in the problem's order.
	Promises []PromiseState
	// Reports holds what each link's radio said in this slot, before link adaptation. A policy must not change it.
	Reports []Report
}

// Barred returns the powers that a link may not use in the slot.
func (s *Slot) Barred(link int) PowerSet {
	if s.BarredPowers == nil {
		return 0
	}
	return s.BarredPowers[link]
}

// Queue is what is known of a link's waiting bits, beside its Demand.
type Queue struct {
	Link int
	// Waited is the slots since the oldest of them arrived.
	Waited int64
}

// PromiseState is what the loop knows of a promise. Amounts are in its unit times slots.
type PromiseState struct {
	// Room is what a cap's window can still take, or by how much a floor's is
	// ahead. It is infinite without a window.
	Room float64
	// Waived is how much of a floor has not been due so far, because its links had
	// nothing more to send or were away. Backlogged is the slots since they last had not.
	Waived, Backlogged float64
	// InFlight is the most that grants with no receipt yet can add to a cap on a rate.
	// It is 0 with a window, whose Room allows for them.
	InFlight float64
}

// LinkState is what is known of one link.
type LinkState struct {
	// SNR holds, for each channel, the SNR to expect at the reference power:
	// the radio's reports and the outcomes so far, after link adaptation.
	SNR []phy.DB
	// Optimism is the part of each SNR that link adaptation added as a probe. It is mostly 0.
	Optimism phy.DB
	// Ladder turns an SINR into the best rate and its expected goodput.
	Ladder *phy.Ladder
	// Demand is the rate that would empty the link's queue in this slot:
	// infinite if it always has data, and 0 if it has none, did not report or may not send.
	// A grant to a link with no demand is withheld.
	Demand phy.BitRate
	// IdleSlots counts the slots so far in which the link had nothing to send,
	// or its radio had been away for a while. It is owed nothing for those.
	IdleSlots int64
	// Stale says that SNR is a belief that has had no news for a while. Only a grant can bring some.
	Stale bool
}

// Decision is a slot's grants and, if an oracle chose them, how good they are.
type Decision struct {
	Grants []Grant
	// Value is the grants' worth at the oracle's prices. No legal grants are
	// worth more than Bound.
	Value, Bound float64
	Stop         Stop
}

// Stop says why an oracle returned.
type Stop uint8

const (
	// NoSearch marks a decision that no oracle made.
	NoSearch Stop = iota
	// Solved means that the grants are the best there are.
	Solved
	// OutOfBudget means that the search was cut short.
	OutOfBudget
)

// Booking is a change to one link's account. Power and duty are booked in the
// slot of the grant, and negative if a grant proves not to have been sent, or to have left part of its slot silent.
// Rate is booked when the radio's counters show it, which may be slots later.
type Booking struct {
	Link int
	Usage
	// Silent is the power and duty that have been taken from Usage for silence.
	Silent Usage
}

// Whole returns the Usage as if every grant had filled its slot. Its Duty counts the grants made, less those dropped.
func (b *Booking) Whole() Usage {
	return Usage{b.Rate, b.Power + b.Silent.Power, b.Duty + b.Silent.Duty}
}
