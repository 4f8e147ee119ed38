package simulator

import (
	"math"
	"reflect"
	"slices"
	"testing"

	"hilctl/control"
	"hilctl/internal/outside"
	"hilctl/internal/testkit"
	"hilctl/phy"
)

const (
	askedSlot, grantBits = 10, 1000
	// The places in truthful of the second link's SNR, and of its fields.
	secondSNR = reportsHead + 1 + knownFields
	second    = secondSNR + 1
)

// truthful returns the Reports of two links. The second has had grants in slots 7, 8 and 9.
func truthful() []float64 {
	return []float64{
		askedSlot, 0, knownFields,
		math.Inf(-1), 0, math.Inf(1), -1, 0, 0, 0, 0, 0, 0, 0,
		12.5, 3, 5000, 8, 2, 1800, 900, 1, 0, 64, 0.25,
	}
}

func payloadOf(numbers []float64) []byte {
	return outside.AppendFrame(nil, outside.Reports, numbers)[outside.FrameBytes(0):]
}

type asked struct {
	*reader
	reports []control.Report
}

func ask() asked {
	p := testkit.Problem(2)
	a := asked{newReader(p), control.NewReports(p)}
	for slot := int64(7); slot < askedSlot; slot++ {
		a.accounts[1].grant(slot, grantBits)
	}
	return a
}

func (a asked) answer(payload []byte) error {
	_, err := a.read(outside.Message{Kind: outside.Reports, Payload: payload}, askedSlot, a.reports)
	return err
}

func TestEachFieldReachesItsPlace(t *testing.T) {
	a := ask()
	testkit.OK(t, a.answer(payloadOf(truthful())))
	want := []control.Report{
		{Present: true, SNR: []phy.DB{phy.NoSignal}, BacklogBits: math.Inf(1), Receipt: control.Receipt{Through: -1}},
		{
			Present: true, CanWait: true, SNR: []phy.DB{12.5}, Age: 3, BacklogBits: 5000, DroppedBits: 64,
			Receipt: control.Receipt{Through: 8, Sent: 2, SentBits: 1800, DeliveredBits: 900, SilentSlots: 0.25},
		},
	}
	if !reflect.DeepEqual(a.reports, want) {
		t.Errorf("got  %+v\nwant %+v", a.reports, want)
	}
}

func TestAnAbsentLinksNumbersAreIgnored(t *testing.T) {
	a, numbers := ask(), truthful()
	numbers[second+absent], numbers[second+sent] = 1, math.NaN()
	testkit.OK(t, a.answer(payloadOf(numbers)))
	if !a.reports[0].Present || a.reports[1].Present {
		t.Errorf("got %+v", a.reports)
	}
}

func TestWhatCannotBeTrueIsRefused(t *testing.T) {
	for _, c := range []struct {
		place int
		value float64
		words string
	}{
		{headSlot, askedSlot - 1, "for slot 9"},
		{headLast, 2, "last = 2"},
		{headFields, leastFields - 1, "fields = 5"},
		{headFields, knownFields + 1, "fields = 11"},
		{headFields, leastFields, "200 bytes, not 136"},
		{secondSNR, math.NaN(), `link "l1": its SNR on channel 0 is NaN`},
		{secondSNR, 1000, "give decibels"},
		{second + age, -1, "age is -1"},
		{second + age, 0.5, "age is 0.5"},
		{second + age, 1e10, "age is 1e+10"},
		{second + backlogBits, -1, "backlog_bits is -1"},
		{second + through, 7.5, "through is 7.5"},
		{second + through, askedSlot, "not decided yet"},
		{second + through, 7, "sent 2 grants, and had 1 open"},
		{second + sent, -1, "sent is -1"},
		{second + sent, 0, "in no grant"},
		{second + sentBits, math.Inf(1), "sent_bits is +Inf"},
		{second + sentBits, 2001, "on grants for 2000"},
		{second + deliveredBits, math.NaN(), "delivered_bits is NaN"},
		{second + deliveredBits, 1801, "of 1800 that were sent"},
		{second + busy, 2, "busy is 2"},
		{second + absent, -1, "absent is -1"},
		{second + droppedBits, -1, "dropped_bits is -1"},
		{second + silentSlots, -1, "silent_slots is -1"},
		{second + silentSlots, 2.5, "2.5 slots silent in 2 grants"},
	} {
		a, numbers := ask(), truthful()
		numbers[c.place] = c.value
		testkit.Mentions(t, a.answer(payloadOf(numbers)), c.words)
		if a.reports[0].Present || a.reports[1].Present {
			t.Errorf("with %q, the loop would still use %+v", c.words, a.reports)
		}
	}
	testkit.Mentions(t, ask().answer(payloadOf(truthful()[:2])), "only 16 bytes")
	a := ask()
	_, err := a.read(outside.Message{Kind: outside.Grants, Payload: payloadOf(truthful())}, askedSlot, a.reports)
	testkit.Mentions(t, err, "not the one that was due")
}

func TestBitsMayArriveLateButOnlyOnce(t *testing.T) {
	a := &newAccounts(1)[0]
	a.grant(0, grantBits)
	lost, repeated := control.Receipt{Sent: 1, SentBits: grantBits}, control.Receipt{DeliveredBits: grantBits}
	testkit.OK(t, a.settle(1, &lost))
	testkit.Mentions(t, a.settle(2, &lost), "had 0 open")
	testkit.OK(t, a.settle(3, &repeated))
	testkit.Mentions(t, a.settle(4, &repeated), "of 0 that were sent")
}

func TestReceiptsMayStayAwayForLong(t *testing.T) {
	const grants = 3 * mostOpen
	a := &newAccounts(1)[0]
	for slot := range int64(grants) {
		a.grant(slot, grantBits)
	}
	if cap(a.open) != mostOpen {
		t.Errorf("the account grew to %d entries", cap(a.open))
	}
	testkit.Mentions(t, a.settle(grants, &control.Receipt{Through: grants - 1, Sent: grants + 1}), "had 384 open")
	testkit.OK(t, a.settle(grants, &control.Receipt{Through: grants - 1, Sent: grants, SentBits: grants * grantBits}))
}

func FuzzReports(f *testing.F) {
	f.Add(payloadOf(truthful()))
	f.Add(payloadOf([]float64{askedSlot, 1, leastFields, 5, 0, 0, 9, 0, 0, 0, 5, 0, 0, 9, 3, 3000, 3000}))
	f.Fuzz(func(t *testing.T, payload []byte) {
		a := ask()
		err := a.answer(payload)
		for i, r := range a.reports {
			granted := float64(i) * 3 * grantBits * (1 + 3*rounding)
			amounts := []float64{float64(r.Age), r.BacklogBits, r.DroppedBits, float64(r.Sent), r.SentBits, r.DeliveredBits, r.SilentSlots}
			sound := slices.Min(amounts) >= 0 && r.DeliveredBits <= granted && r.Through < askedSlot && r.SNR[0] >= phy.NoSignal && r.SNR[0] <= mostSNR
			if r.Present && (err != nil || !sound) {
				t.Errorf("with the error %v, the loop would use %+v", err, r)
			}
		}
	})
}
