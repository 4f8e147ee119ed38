package hw

import "time"

// Status counts what has gone wrong with one radio.
type Status struct {
	Address Address
	// Answered is set once the radio has been admitted, and Name is what it calls itself.
	Answered  bool
	Name      string
	InService bool
	// Outages counts the times that it left service.
	Outages int64
	// MissedReports counts the slots that its links lost, and LateReports the answers that came after their slot's deadline.
	MissedReports, LateReports int64
	CorruptFrames              int64
	// CutWrites counts the frames that the port had no room for.
	CutWrites int64
	// DroppedGrants counts the grant messages that the radio did not run, mostly because they came late.
	DroppedGrants      int64
	ImpossibleReadings int64
	// Guard is how much shorter than the slot the last grant was, for doubt about the radio's clock.
	Guard time.Duration
	// WideGuard says that it has lately taken over a tenth of the slot.
	WideGuard bool
}

// Event is a change in a radio's state.
type Event struct {
	// Radio indexes the bank's radios.
	Radio int
	Kind  EventKind
	// Err explains Refused.
	Err error
}

// EventKind says what happened to a radio.
type EventKind int

// The kinds of event.
const (
	InService EventKind = iota
	Away
	Unplugged
	Restarted
	Refused
	Misreading
	Slow
	WideGuard
)

func (k EventKind) String() string {
	return [...]string{
		"is in service",
		"does not answer: check its power, cable and baud rate",
		"is unplugged: it will be reopened when it returns",
		"has restarted: shaking hands again",
		"is refused",
		"reports SNRs or counters that cannot be true, which are ignored: try hilctl probe --conformance",
		"answers, but too late for the slot: lengthen the slot, speed up its wire, or if it is a program, give it more CPU",
		"loses over 10% of each slot to the guard, since its round trip leaves its clock in doubt: lengthen the slot, or shorten the round trip",
	}[k]
}
