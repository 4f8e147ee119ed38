package compare

import (
	"math"
	"slices"
	"strings"
	"testing"

	"hilctl/internal/testbed"
	"hilctl/internal/testkit"
	"hilctl/phy"
)

func TestConfidenceIntervalIsStudents(t *testing.T) {
	// With two degrees of freedom, the tables give t = 4.303.
	testkit.Near(t, "the half-width", float64(estimate([]float64{1, 2, 3}).CI95), 4.303/math.Sqrt(3), 0.001)
}

func TestPeersGetTheirBestPowersAndAreShownWhereTheyWin(t *testing.T) {
	bed := testkit.Must(testbed.Parse("t.yaml", []byte(strings.Replace(testkit.Testbed, "0.7Mbps", "0.3Mbps", 1))))
	r := testkit.Must(Run(t.Context(), bed, Options{Policies: []string{"pdfw", "proportional-fair"}, Slots: 5000, Seeds: 3, Done: func() {}}))
	ours, within, unbudgeted := r.Policies[0], r.Policies[1], r.Unbudgeted[0]
	// Link a's 5 mW buys a twentieth of the slots at 20 dBm, and half of them at 10 dBm. The others have no reason to hold back.
	if !slices.Equal(within.PowersDBm, []phy.DBm{10, 20, 20}) || within.Met < 3 || strings.Count(r.String(), "proportional-fair") != strings.Count(r.String(), "POLICY") || *unbudgeted.PowerDBm != 20 || unbudgeted.Score.Mean < ours.Score.Mean || unbudgeted.Met == 3 {
		t.Error(r)
	}
	if ours.Met != 3 || ours.OfOptimum.Mean < 0.98 || ours.OfOptimum.Mean > 1 || !(ours.Score.CI95 > 0) {
		t.Error(r)
	}
}

func TestLoRaIsComparedWithLoRaWANAndNeverPassesTheOptimum(t *testing.T) {
	bed := testkit.Must(testbed.Load(testkit.Path("examples/lora.yaml")))
	// The shorter run is over within one window of the cap.
	for _, slots := range []int64{300, 8000} {
		r := testkit.Must(Run(t.Context(), bed, Options{Policies: append([]string{"pdfw"}, LoRaPolicies...), Slots: slots, Seeds: 2, Done: func() {}}))
		testkit.Contains(t, r.String(), "times what lorawan-adr does", "times what fixed-rate does")
		if share := r.Policies[0].OfOptimum.Mean; !(share > 0.2 && share <= 1.001) || r.Policies[2].DefaultOver.Mean < 2 {
			t.Error(r)
		}
	}
}
