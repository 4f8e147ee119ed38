package run

import (
	"os"
	"path/filepath"
	"testing"

	"go.uber.org/zap"

	"hilctl/control"
	"hilctl/internal/outfile"
	"hilctl/internal/record"
	"hilctl/internal/testbed"
	"hilctl/internal/testkit"
)

func TestNoOutputReplacesTheTestbedAndNoStateARecord(t *testing.T) {
	path, earlier := testkit.Write(t, t.TempDir(), "t.yaml", testkit.Testbed), recorded(t, Options{Virtual: true, Slots: 10})
	bed := testkit.Must(testbed.Load(path))
	runToEnd(t, bed, earlier)
	for _, o := range []Options{{GrantLog: path}, {State: path}, {Record: record.Options{Path: path}}, {State: earlier.Record.Path}} {
		o.Virtual, o.Log, o.Files = true, zap.NewNop(), &outfile.Claims{Force: true}
		_, err := Prepare(t.Context(), bed, o)
		testkit.Mentions(t, err, "would be lost")
	}
	if string(testkit.Must(os.ReadFile(path))) != testkit.Testbed || !record.Is(earlier.Record.Path) {
		t.Error("a file has changed")
	}
}

func TestANewWindowSpendsNothingUntilItsLeaseIsSaved(t *testing.T) {
	folder := filepath.Join(t.TempDir(), "gone")
	testkit.OK(t, os.Mkdir(folder, 0o755))
	r := testkit.Must(Prepare(t.Context(), parse(testkit.Testbed), Options{Policy: "round-robin", State: filepath.Join(folder, "s"), Log: zap.NewNop()}))
	defer func() { testkit.Mentions(t, r.close(), "cannot save") }()
	testkit.OK(t, os.RemoveAll(folder))
	// The loop is stepped here, so the edit and the save are made in place.
	edited := parse(withWindow("{limit: 20%, window: 100s}"))
	r.loop.Apply(testkit.Must(control.NewChange(r.testbed.Problem, edited.Problem, testkit.Must(r.newPolicy(edited.Problem)))))
	r.testbed = edited
	_, err := r.saver.save(func(work func()) bool { work(); return true })
	testkit.Mentions(t, err, "fall silent")
	// A busy machine misses slots, so the other link's grants are the measure of time.
	for grants := 0.0; grants < 5; {
		testkit.OK(t, r.loop.Step())
		s := r.loop.Summary()
		grants = s.Links[2].Duty * float64(s.Slots)
	}
	testkit.Near(t, "the capped link's duty", r.loop.Summary().Links[1].Duty, 0, 0)
}

// lateOffender follows a policy, and then gives a grant that does not exist.
type lateOffender struct{ control.Policy }

func (p lateOffender) Decide(slot *control.Slot, out *control.Decision) {
	p.Policy.Decide(slot, out)
	if slot.Index == 1000 {
		out.Grants = append(out.Grants[:0], control.Grant{Link: -1})
	}
}

func TestARunThatFailsHasNoCertificate(t *testing.T) {
	bed := parse(testkit.Testbed)
	offender := lateOffender{testkit.Must((&Runner{options: Options{Policy: "pdfw"}}).newPolicy(bed.Problem))}
	res, err := testkit.Must(Prepare(t.Context(), bed, Options{Virtual: true, Slots: 2000, Custom: offender, Log: zap.NewNop()})).Run(t.Context())
	testkit.Mentions(t, err, "illegal")
	testkit.Contains(t, res.String(), "the run failed")
}
