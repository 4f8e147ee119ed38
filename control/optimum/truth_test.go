package optimum_test

import (
	"math"
	"testing"

	"hilctl/control"
	"hilctl/control/optimum"
	"hilctl/internal/testkit"
	"hilctl/phy"
)

func TestACheckThatIsCutShortProvesNothing(t *testing.T) {
	// Every link gets 5 Mbps when it sends, so these floors need 96% of the time.
	const links = 60
	p, snr := testkit.Problem(links), make([]phy.DB, links)
	for i := range links {
		snr[i] = 30
		p.Promises = append(p.Promises, control.MinRate(p.Links[i].Name, phy.BitRate(0.96*5e6*float64(1+i%3)/(2*links)), i))
	}
	var samples optimum.Samples
	samples.Add(snr)
	r := testkit.Must(optimum.Check(t.Context(), p, &samples, optimum.Options{Meter: &optimum.Meter{Steps: 1}}))
	if r.Feasible || r.Proven || r.Infeasible() {
		t.Errorf("feasible %v, proven %v, infeasible %v; want it unknown", r.Feasible, r.Proven, r.Infeasible())
	}
}

// steadyRun is 200 slots in which one link sends at the top rate, but for a stretch that is slept through and one with no reports.
type steadyRun struct {
	snr               phy.DB
	slept, unreported int64
	state             control.State
}

func (steadyRun) Standing(int) control.Standing { return control.Standing{} }

func (s steadyRun) certificate(p *control.Problem) optimum.Certificate {
	p.Promises = []control.Promise{control.MinRate("floor", phy.Mbps, 0)}
	certifier := optimum.NewCertifier(p)
	for slot := range int64(200) {
		if slot > 0 && slot <= s.slept {
			continue
		}
		report := control.Report{Present: slot >= s.unreported, SNR: []phy.DB{s.snr}, BacklogBits: math.Inf(1), Receipt: control.Receipt{DeliveredBits: 5e4}}
		certifier.Observe(&control.Turn{Slot: slot, Reports: []control.Report{report}}, s)
	}
	certifier.Flush()
	return certifier.Certificate(&control.Summary{Promises: []control.PromiseResult{{State: s.state}}})
}

func TestACertificateNeedsKeptPromisesAndNineTenthsOfTheRun(t *testing.T) {
	for run, why := range map[steadyRun]string{
		{30, 19, 0, control.Met}: "", {30, 21, 0, control.Met}: "tenth of the slots",
		{30, 0, 19, control.Met}: "", {30, 0, 21, control.Met}: "tenth of the reports",
		{30, 0, 0, control.Missed}: "floor was not met",
	} {
		c := run.certificate(testkit.Problem(1))
		testkit.Contains(t, c.WhyNot, why)
		if (c.Bound > 0) != (why == "") {
			t.Errorf("%+v has the certificate %+v", run, c)
		}
	}
}

func TestRoundingAnSNRNeverPutsTheBoundUnderTheScore(t *testing.T) {
	// The SNR and the top rate's threshold lie within one hundredth of a dB.
	p := testkit.Problem(1)
	p.Rates[3].SNR = 22.002
	if c := (steadyRun{snr: 22.004, state: control.Met}).certificate(p); c.Bound < 5e6*(1-1e-9) {
		t.Errorf("the link had 5 Mbps, and the certificate is %+v", c)
	}
}
