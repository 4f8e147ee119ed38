package modem

import (
	"math/rand/v2"
	"testing"

	"hilctl/phy"
)

func TestRoomIsFilledAndNeverOverrun(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 20000 {
		scheme, samples := random.IntN(len(Schemes)), random.IntN(1<<random.IntN(24))-100
		frames, bytes := Room(scheme, samples)
		if frames == 0 {
			if bytes != 0 || FrameSamples(scheme, 1) <= samples {
				t.Fatalf("scheme %d finds no room in %d samples", scheme, samples)
			}
			continue
		}
		each, fuller := FrameSamples(scheme, bytes), FrameSamples(scheme, bytes+1)
		overrun := frames*each > samples || frames > MaxFrames || each > MaxFrameSamples || bytes > MaxPayload
		wasted := bytes < 1 || frames*fuller <= samples && fuller <= MaxFrameSamples
		if overrun || wasted || frames < MaxFrames && each > usualFrameSamples {
			t.Fatalf("scheme %d in %d samples: %d frames of %d bytes and %d samples", scheme, samples, frames, bytes, each)
		}
	}
	if _, bytes := Room(len(Schemes)-1, 1<<30); bytes != MaxPayload {
		t.Errorf("the longest payload has %d bytes, and MaxPayload is %d", bytes, MaxPayload)
	}
}

func TestASlotIsMostlyPayload(t *testing.T) {
	const samples = 9800
	for i, s := range Schemes {
		frames, bytes := Room(i, samples)
		if share := float64(8*frames*bytes) / (samples * s.BitsPerSample); share < 0.905 || share > 1 {
			t.Errorf("%s: the payload is %.3f of the slot", s.Name, share)
		}
	}
}

func TestEachSchemeIsTheBestAtSomeSNR(t *testing.T) {
	wins := make([]int, len(Schemes))
	for snr := phy.DB(0); snr < 30; snr += 0.1 {
		best, most := 0, 0.0
		for i, s := range Schemes {
			if goodput := s.BitsPerSample * (phy.Rate{SNR: s.SNR, Width: s.Width}).Delivery(snr); goodput > most {
				best, most = i, goodput
			}
		}
		wins[best]++
	}
	for i, tenths := range wins {
		if tenths < 10 {
			t.Errorf("%s is the best over only %d tenths of a dB", Schemes[i].Name, tenths)
		}
	}
}
