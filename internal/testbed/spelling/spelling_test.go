package spelling_test

import (
	"strings"
	"testing"

	"hilctl/internal/testbed/spelling"
)

func TestOnlyAnotherSpellingIsOffered(t *testing.T) {
	choices := strings.Fields("min_rate max_rate max_avg_power max_loss max_delay at_least snr weight neighbours doppler mcs3 report_bias max-rate2 b")
	for typed, want := range map[string]string{
		"min_rte": "min_rate", "mni_rate": "min_rate", "mx_rate": "max_rate", "minRate": "min_rate", "MIN-RATE": "min_rate", "maxavgpower": "max_avg_power",
		"max_avg_pwr": "max_avg_power", "wieght": "weight", "weights": "weight", "neighbors": "neighbours", "dopler": "doppler", "srn": "snr", "bb": "b",
		"max_rates": "max_rate", "max_lost": "max_loss", "minimum_rate": "min_rate", "snr_db": "snr", "at_last": "at_least", "neighbo": "neighbours",
		"min_avg_power": "", "min_loss": "", "minimum_loss": "", "100000": "", "min_delay": "", "mix_rate": "", "at_most": "", "inr": "", "sinr": "", "mcs30": "", "mcs4": "", "report_noise": "",
		"max_peak_power": "", "max_power": "", "height": "", "width": "", "c": "", "": "", "_": "", "é": "",
	} {
		hint, offered := strings.CutPrefix(spelling.Cure(typed, choices, "height"), "did you mean ")
		if offered != (want != "") || offered && hint != want+"?" {
			t.Errorf("%q gets %q, want %q", typed, hint, want)
		}
	}
}
