package simulator

import (
	"fmt"
	"math"

	"hilctl/control"
	"hilctl/internal/outside"
	"hilctl/phy"
)

// The head of a Reports message.
const (
	headSlot = iota
	headLast
	headFields
	reportsHead
)

// The fields that follow a link's SNRs. A later release may add to their end, with 0 for the old behaviour.
const (
	age = iota
	backlogBits
	through
	sent
	sentBits
	deliveredBits
	// A simulator may stop before any of these.
	busy
	absent
	droppedBits
	silentSlots
	knownFields

	leastFields = busy
)

const (
	// mostSNR is far above any receiver's, and catches most ratios that were not turned into decibels.
	mostSNR = 200
	// mostCount fits a record on any processor, and mostBits keeps sums finite.
	mostCount, mostBits = math.MaxInt32 - 1, 1e18
	// mostSlot is as far as a float64 counts by ones.
	mostSlot = 1 << 53
)

// fieldRules says what each field may hold, whatever the others do.
var fieldRules = [knownFields]struct {
	name, cure string
	holds      func(float64) bool
}{
	age:           {"age", "a whole number of slots, 0 or more", isCount},
	backlogBits:   {"backlog_bits", "0 or more, or infinity if there always is more", func(x float64) bool { return isAmount(x) || math.IsInf(x, 1) }},
	through:       {"through", "a slot's number, or -1 before the first", func(x float64) bool { return isWhole(x, -mostCount, mostSlot) }},
	sent:          {"sent", "a whole number of grants, 0 or more", isCount},
	sentBits:      {"sent_bits", "a finite number, 0 or more", isAmount},
	deliveredBits: {"delivered_bits", "a finite number, 0 or more", isAmount},
	busy:          {"busy", "0 or 1", isFlag},
	absent:        {"absent", "0 or 1", isFlag},
	droppedBits:   {"dropped_bits", "a finite number, 0 or more", isAmount},
	silentSlots:   {"silent_slots", "a finite number, 0 or more", isAmount},
}

func isWhole(x, least, most float64) bool { return x == math.Trunc(x) && x >= least && x <= most }
func isCount(x float64) bool              { return isWhole(x, 0, mostCount) }
func isFlag(x float64) bool               { return x == 0 || x == 1 }
func isAmount(x float64) bool             { return x >= 0 && x <= mostBits }

// reader turns Reports messages into reports, and lets nothing through that cannot be true.
type reader struct {
	problem  *control.Problem
	accounts []account
	numbers  []float64
}

func newReader(p *control.Problem) *reader {
	return &reader{problem: p, accounts: newAccounts(len(p.Links)), numbers: make([]float64, 0, reportsHead+len(p.Links)*(p.Channels()+knownFields))}
}

// read fills in a slot's reports, or with an error none of them, and says whether the slot is the simulator's last.
func (r *reader) read(m outside.Message, slot int64, reports []control.Report) (last bool, err error) {
	head, rows, err := r.split(m, slot)
	if err != nil {
		return false, err
	}
	width := len(rows) / len(reports)
	for i := range reports {
		if err := r.readLink(rows[i*width:][:width], slot, &r.accounts[i], &reports[i]); err != nil {
			for j := range reports {
				reports[j].Present = false
			}
			return false, fmt.Errorf("link %q: %w", r.problem.Links[i].Name, err)
		}
	}
	return head[headLast] == 1, nil
}

func (r *reader) split(m outside.Message, slot int64) (head, rows []float64, err error) {
	if m.Kind != outside.Reports {
		return nil, nil, outside.ErrGarbled
	}
	const numberBytes = 8
	headBytes := min(len(m.Payload), reportsHead*numberBytes)
	head, err = outside.Message{Payload: m.Payload[:headBytes]}.Numbers(r.numbers)
	if err != nil || len(head) < reportsHead {
		return nil, nil, fmt.Errorf("its Reports have only %d bytes: start them with slot, last and fields, each a float64", len(m.Payload))
	}
	switch {
	case head[headSlot] != float64(slot):
		return nil, nil, fmt.Errorf("its Reports are for slot %v: answer each Step once, for the slot that it names", head[headSlot])
	case !isFlag(head[headLast]):
		return nil, nil, fmt.Errorf("its Reports have last = %v: give 0, or 1 to end the run", head[headLast])
	case !isWhole(head[headFields], leastFields, knownFields):
		return nil, nil, fmt.Errorf("its Reports have fields = %v: give %d to %d, or install a hilctl that knows more", head[headFields], leastFields, knownFields)
	}
	links, channels, fields := len(r.problem.Links), r.problem.Channels(), int(head[headFields])
	if due := numberBytes * (reportsHead + links*(channels+fields)); len(m.Payload) != due {
		return nil, nil, fmt.Errorf("its Reports have %d bytes, not %d: after the head, give an SNR for each channel (%d) and %d fields for each of the testbed's %d links", len(m.Payload), due, channels, fields, links)
	}
	all, err := m.Numbers(r.numbers)
	return head, all[reportsHead:], err
}

func (r *reader) readLink(row []float64, slot int64, a *account, report *control.Report) error {
	snrs := row[:len(report.SNR)]
	var f [knownFields]float64
	copy(f[:], row[len(snrs):])
	if f[absent] == 1 {
		return nil
	}
	for c, snr := range snrs {
		if !(snr <= mostSNR) {
			return fmt.Errorf("its SNR on channel %d is %v: give decibels up to %d, or minus infinity for none", c, snr, mostSNR)
		}
		report.SNR[c] = max(phy.DB(snr), phy.NoSignal)
	}
	for i := range fieldRules {
		if rule := &fieldRules[i]; !rule.holds(f[i]) {
			return fmt.Errorf("its %s is %v: give %s", rule.name, f[i], rule.cure)
		}
	}
	*report = control.Report{
		Present: true, CanWait: f[busy] == 1, SNR: report.SNR, Age: int(f[age]), BacklogBits: f[backlogBits], DroppedBits: f[droppedBits],
		Receipt: control.Receipt{Through: int64(f[through]), Sent: int(f[sent]), SentBits: f[sentBits], DeliveredBits: f[deliveredBits], SilentSlots: f[silentSlots]},
	}
	return a.settle(slot, &report.Receipt)
}
