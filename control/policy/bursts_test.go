package policy_test

import (
	"testing"
	"time"

	"hilctl/control/policy"
	"hilctl/internal/lora"
	"hilctl/internal/testkit"
	"hilctl/phy"
)

func TestASimulatedLoRaBurstIsBookedForItsTimeOnAir(t *testing.T) {
	bed := onePercent("2s", toFirst+"sim: {snr: 20dB}")
	_, s := liveOn(bed, withTraffic(bed, pinging{0, time.Minute}), policy.Default, time.Hour, 0, 1)
	each := lora.NewModulation(lora.FastestSF, 125*phy.KHz).Airtime(lora.HeaderBytes + pingBits/8)
	testkit.Near(t, "the duty", s.Links[0].Duty, each.Minutes(), 1e-9)
}
