package policy_test

import (
	"fmt"
	"slices"
	"testing"

	"hilctl/control"
	"hilctl/control/policy"
	"hilctl/internal/testkit"
)

const packetReports = "reports: heard, report_delay: 2, report_noise: 1dB"

func TestPacketRadiosComeNearExactReports(t *testing.T) {
	testkit.Long(t)
	const slots = 20_000
	seeds := testkit.Pick(0, 2, 5)
	for name, want := range map[string]map[string]float64{
		"packet-still": {"heard": 0.94, "none": 0.86}, "packet-walking": {"heard": 0.78, "none": 0.66}, "packet-rayleigh": {"heard": 0.54, "none": 0.49},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			shares, worst := map[string]float64{}, map[string]float64{}
			for seed := range uint64(seeds) {
				exact := logRun(bed(name, packetReports, "reports: every-slot"), policy.Default, slots, seed+1)
				for kind := range want {
					r := logRun(bed(name, "reports: heard", "reports: "+kind), policy.Default, slots, seed+1)
					shares[kind], worst[kind] = shares[kind]+r.Score/exact.Score/float64(seeds), max(worst[kind], worstMiss(r.Summary))
				}
			}
			for _, kind := range []string{"heard", "none"} {
				atLeast(t, name+", "+kind, shares[kind], want[kind])
				atMost(t, "its worst miss", worst[kind], 0.01)
			}
		})
	}
}

func TestALinkIsFoundAgainAfterAFade(t *testing.T) {
	testkit.Long(t)
	for _, kind := range []string{"heard", "none"} {
		longest := int64(0)
		for _, link := range testkit.Pick(nil, []int{0, 5}, []int{0, 1, 2, 3, 4, 5}) {
			for seed := range int64(3) {
				from := 2000 + 1357*seed
				// The last fade is long enough for any belief to give the link up.
				to, snr := from+[]int64{200, 200, 6000}[seed], fmt.Sprintf("snr: %ddB, shadowing", []int{27, 24, 20, 17, 14, 11}[link])
				shifts := fmt.Sprintf("shifts: [{at: %d, by: -30dB}, {at: %d, by: 30dB}], ", from, to)
				r := logRun(bed("packet-still", snr, shifts+snr, "reports: heard", "reports: "+kind), policy.Default, to+1000, uint64(seed))
				grants := append(r.of(link), control.Outcome{Slot: r.Slots, Success: 1})
				longest = max(longest, grants[slices.IndexFunc(grants, func(o control.Outcome) bool { return o.Slot >= to && o.Success > 0 })].Slot+1-to)
			}
		}
		atMost(t, kind+": the slots until it delivers again", float64(longest), 150)
	}
}

func TestEveryPolicyFindsLinksThatHaveNoSNR(t *testing.T) {
	for _, name := range policy.Names() {
		for _, kind := range []string{"heard", "none"} {
			r := logRun(bed("packet-still", "reports: heard", "reports: "+kind), name, 3000, 1)
			for i, link := range r.Links {
				if link.Rate == 0 || !r.Service[i].Heard {
					t.Errorf("%s with reports: %s never gets through to link %d", name, kind, i)
				}
			}
		}
	}
}

// delivered is the mean rate of a link over some slots.
func (r *logged) delivered(link int, from, to int64) (rate float64) {
	for _, o := range r.of(link) {
		if o.Slot >= from && o.Slot < to {
			rate += float64(o.Delivered) / float64(to-from)
		}
	}
	return rate
}

func TestASettledBeliefFollowsASuddenChange(t *testing.T) {
	testkit.Long(t)
	for _, kind := range []string{"every-slot, report_noise: 1dB", "heard", "none"} {
		r := logRun(bed("max-rate", "max_rate: 5Mbps, ", "", "25dB", "25dB, shifts: [{at: 20000, by: -15dB}], reports: "+kind), policy.Default, 24_000, 1)
		atLeast(t, kind+": the rate in the 100 slots after a drop, over that later on", r.delivered(0, 20_000, 20_100)/r.delivered(0, 23_000, 24_000), 0.7)
	}
}

func TestReportsThatReadLowAreFoundOut(t *testing.T) {
	testkit.Long(t)
	still := func(keys string) float64 {
		return logRun(bed("max-rate", "max_rate: 5Mbps, ", "", "25dB", "15dB"+keys), policy.Default, 10_000, 1).Score
	}
	for _, keys := range []string{"-6dB", "-2dB", "-6dB, reports: heard", "-2dB, reports: heard", "-12dB, reports: heard", "8dB, reports: heard"} {
		atLeast(t, keys+": the share of the rate with true reports", still(", report_bias: "+keys)/still(""), 0.9)
	}
}
