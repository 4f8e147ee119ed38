package hub

import (
	"math"
	"testing"
	"time"

	"hilctl/control"
	"hilctl/internal/testbed"
	"hilctl/internal/testkit"
)

const oneLoRaLink = `version: 1
slot: 5s
air: {frequency: 864MHz, region: eu868}
nodes: [{name: a, ip: 192.0.2.1/24, netns: a}, {name: b, ip: 192.0.2.2/24, netns: b}]
links: [{name: l, from: a, to: b, sim: {snr: 10dB}}]
`

func TestAShortenedGrantHoldsAFrameAndNoMoreThanItsAirtime(t *testing.T) {
	const shareStep = 0.013
	bed := testkit.Must(testbed.Parse("t.yaml", []byte(oneLoRaLink)))
	slot := bed.Problem.Slot
	for rate, r := range bed.Problem.Rates {
		for share := r.LeastShare; share < 1; share += shareStep {
			s := newStage(0)
			s.Testbed = bed
			s.Hub = New(s.Config)
			s.Shorten(0, share)
			s.Push(0, 0, []control.Grant{{Rate: rate}})
			airtime := bed.LoRa.Airtime(rate, s.from.grant.End, math.MaxInt)
			// What is left over holds no further frame.
			if left := share - float64(airtime)/float64(slot); left < -1e-9 || left >= r.LeastShare && s.from.grant.End < slot || s.to.grant != s.from.grant {
				t.Fatalf("%s in %v: %+v holds %v", r.Name, time.Duration(share*float64(slot)), s.from.grant, airtime)
			}
			if s.Push(1, 0, []control.Grant{{Rate: rate}}); s.from.grant.End != slot {
				t.Fatalf("the next grant is %+v", s.from.grant)
			}
		}
	}
}

func TestOtherRadiosGrantsAreNotShortened(t *testing.T) {
	if newStage(0).Shorten(0, 0.5) {
		t.Error("it promises an airtime that it cannot know")
	}
}
