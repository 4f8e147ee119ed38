package control

import "time"

// The methods in this file carry the window of a cap over a restart. Call them between slots.

// Spent is an amount that counts against a cap's window, in the cap's unit times seconds.
type Spent struct {
	// Ago is the time since it left the air. It is negative if it has yet to.
	Ago    time.Duration
	Amount float64
}

// airSlots is how many slots after its poll a grant has left the air.
const airSlots = 2

// Spending appends what is in the window of a cap to list.
func (l *Loop) Spending(promise int, list []Spent) []Spent {
	l.pledges[promise].history().each(l.next-1, func(slot int64, amount float64) {
		list = append(list, Spent{l.slotsToTime(l.next - 1 - slot - airSlots), amount * l.problem.Slot.Seconds()})
	})
	return list
}

// Spend charges the window of a cap with what was spent before this run.
func (l *Loop) Spend(promise int, s Spent) {
	l.pledges[promise].window.add(l.next-int64(max(s.Ago, 0)/l.problem.Slot), max(s.Amount, 0)/l.problem.Slot.Seconds())
}

// TotalSpent returns all that the run has charged to the window of a cap.
func (l *Loop) TotalSpent(promise int) float64 {
	return l.pledges[promise].spent * l.problem.Slot.Seconds()
}

// Lease lets TotalSpent rise to total and no further, so that what was saved of a window still bounds it after a crash.
func (l *Loop) Lease(promise int, total float64) {
	l.pledges[promise].lease = total / l.problem.Slot.Seconds()
}
