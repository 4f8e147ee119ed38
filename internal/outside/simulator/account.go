package simulator

import (
	"fmt"

	"hilctl/control"
)

const (
	// mostOpen is how many of a link's grants are told apart while they wait for a receipt. The loop waits no longer.
	mostOpen = 128
	// rounding is the share by which a simulator's sums may differ from ours, even in float32.
	rounding = 1e-6
)

// account holds a link's receipts to what it was granted.
type account struct {
	open []openGrants // oldest first
	// undelivered is the bits that were sent and may yet arrive, as by a retransmission.
	undelivered float64
}

// openGrants are those from a slot on: one, unless receipts have stayed away.
type openGrants struct {
	slot  int64
	count int
	bits  float64
}

func newAccounts(links int) []account {
	accounts := make([]account, links)
	for i := range accounts {
		accounts[i].open = make([]openGrants, 0, mostOpen)
	}
	return accounts
}

func (a *account) grant(slot int64, bits float64) {
	if len(a.open) == mostOpen {
		first, second := a.open[0], a.open[1]
		a.open[1] = openGrants{first.slot, first.count + second.count, first.bits + second.bits}
		a.forget(1)
	}
	a.open = append(a.open, openGrants{slot, 1, bits})
}

func (a *account) forget(oldest int) { a.open = a.open[:copy(a.open, a.open[oldest:])] }

// settle takes a receipt that came with a slot's reports.
func (a *account) settle(slot int64, r *control.Receipt) error {
	var covered openGrants
	entries := 0
	for ; entries < len(a.open) && a.open[entries].slot <= r.Through; entries++ {
		covered.count += a.open[entries].count
		covered.bits += a.open[entries].bits
	}
	arrivable := a.undelivered + r.SentBits
	switch {
	case r.Through >= slot:
		return fmt.Errorf("its receipt runs through slot %d, which is not decided yet: give through = %d or less", r.Through, slot-1)
	case r.Sent > covered.count:
		return fmt.Errorf("it sent %d grants, and had %d open through slot %d: count each grant once, and none after through", r.Sent, covered.count, r.Through)
	case r.SentBits > covered.bits*(1+rounding):
		return fmt.Errorf("it sent %v bits on grants for %v: send no more than a grant's bits, and count them once", r.SentBits, covered.bits)
	case r.SentBits > 0 && r.Sent == 0:
		return fmt.Errorf("it sent %v bits in no grant: count their grants in sent", r.SentBits)
	case r.DeliveredBits > arrivable*(1+rounding):
		return fmt.Errorf("it delivered %v bits, of %v that were sent and not yet delivered: give what is new since the last receipt", r.DeliveredBits, arrivable)
	case r.SilentSlots > float64(r.Sent)*(1+rounding):
		return fmt.Errorf("it left %v slots silent in %d grants: give at most 1 for each", r.SilentSlots, r.Sent)
	}
	a.undelivered = max(0, arrivable-r.DeliveredBits)
	a.forget(entries)
	return nil
}
