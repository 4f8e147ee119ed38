package simphy

import (
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"hilctl/control"
	"hilctl/internal/node/device"
	"hilctl/internal/testbed"
	"hilctl/internal/testkit"
)

const oneLink = `version: 1
slot: 10ms
nodes: [{name: a, ip: 192.0.2.1/24, netns: a}, {name: b, ip: 192.0.2.2/24, netns: b}]
links: [{name: l, from: a, to: b, sim: {snr: 40dB}}]
`

// witness listens at both ends.
type witness struct{ heard, sent, airtime atomic.Int64 }

func (w *witness) Heard(*device.Frame)        { w.heard.Add(1) }
func (*witness) Listened(time.Duration, bool) {}
func (w *witness) Sent(_ int64, airtime time.Duration) {
	w.sent.Add(1)
	w.airtime.Add(int64(airtime))
}

func TestABurstIsOnTheAirOnlyIfItWasInTimeAndNotRecalled(t *testing.T) {
	const slot = 10 * time.Millisecond
	for name, c := range map[string]struct {
		sendAt, silenceAt time.Duration
		onAir             bool
	}{
		"recalled too late": {0, slot, true},
		"recalled":          {0, slot - 1, false},
		"late":              {slot, 2 * slot, false},
	} {
		synctest.Test(t, func(t *testing.T) {
			bed, began, w := testkit.Must(testbed.Parse("t.yaml", []byte(oneLink))), time.Now(), new(witness)
			air := testkit.Must(New(bed, testkit.Must(bed.NodeSimulation()), 1, func() time.Duration { return time.Since(began) }))
			from, to := air.Open(0, w), air.Open(1, w)
			air.Push(0, slot, []control.Grant{{}})
			time.Sleep(c.sendAt)
			from.Send(device.Grant{To: 1, Start: slot, End: 2 * slot}, [][]byte{make([]byte, 20)})
			time.Sleep(c.silenceAt - c.sendAt)
			from.Silence()
			time.Sleep(3 * slot)
			testkit.OK(t, from.Close())
			testkit.OK(t, to.Close())
			if heard, sent, airtime := w.heard.Load(), w.sent.Load(), w.airtime.Load(); sent != 1 || (heard == 1) != c.onAir || (airtime > 0) != c.onAir {
				t.Errorf("%s: %d frames were heard, and %d bursts had %d ns", name, heard, sent, airtime)
			}
		})
	}
}

func TestAShortenedLoRaGrantOffersWhatItsFramesHold(t *testing.T) {
	const length = 1500 * time.Millisecond
	bed := testkit.Must(testbed.Parse("t.yaml", []byte(strings.Replace(oneLink, "10ms", "5s\nair: {frequency: 864MHz, region: eu868}", 1))))
	d := testkit.Must(New(bed, testkit.Must(bed.NodeSimulation()), 1, device.Now)).Open(0, new(witness))
	if _, bytes := d.Room(0, length); bytes == 0 || bed.LoRa.Airtime(0, bed.Problem.Slot, bytes) > length {
		t.Errorf("it offers %d bytes", bytes)
	}
	testkit.OK(t, d.Close())
}
