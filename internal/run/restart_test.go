package run

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"go.uber.org/zap"

	"hilctl/control"
	"hilctl/internal/outfile"
	"hilctl/internal/testkit"
)

func fixture(t *testing.T, name string) string {
	return testkit.Write(t, t.TempDir(), name, string(testkit.Must(os.ReadFile(filepath.Join("testdata", name)))))
}

func TestACellRestartedAloneGivesBackWhatItBorrowed(t *testing.T) {
	bed := parse(string(testkit.Must(os.ReadFile("testdata/north.yaml"))))
	borrowed := filepath.Join(t.TempDir(), "state.json")
	r := testkit.Must(Prepare(t.Context(), bed, Options{Virtual: true, Slots: 6000, State: borrowed, Log: zap.NewNop()}))
	r.loop.SetLimit(0, 19)
	testkit.Near(t, "the power with a loan", testkit.Must(r.Run(t.Context())).Links[0].PowerMW, 19, 1)
	// The first release saved north.json with the same loan.
	for _, path := range []string{borrowed, fixture(t, "north.json")} {
		if power := runToEnd(t, bed, Options{Virtual: true, Slots: 6000, State: path}).Links[0].PowerMW; power > 10 || power < 9.5 {
			t.Errorf("%s: %v mW of 10", path, power)
		}
	}
}

func TestARestartSpendsNothingThatWasSavedUp(t *testing.T) {
	outage := parse(strings.ReplaceAll(testkit.Testbed, "dB}\n  - name", "dB, shifts: [{at: 2000, by: -90dB}]}\n  - name"))
	for _, c := range []Options{{}, {Policy: "proportional-fair", Settings: map[string]string{"caps": "bucket"}}} {
		c.Virtual, c.State, c.Slots = true, filepath.Join(t.TempDir(), "state.json"), 4000
		runToEnd(t, outage, c)
		for _, c.Slots = range []int64{200, 200, 1000} {
			if res := runToEnd(t, parse(testkit.Testbed), c); res.Links[0].PowerMW > 5.025 || res.Links[1].Duty > 0.201 || res.Links[1].Duty == 0 {
				t.Error(res)
			}
		}
	}
}

func TestARestartTakesUpASuspendedFloor(t *testing.T) {
	o := Options{Virtual: true, Slots: 5000, State: filepath.Join(t.TempDir(), "state.json")}
	if res := runToEnd(t, parse(strings.Replace(testkit.Testbed, "0.7Mbps", "3Mbps", 1)), o); !res.Promises[2].Suspended {
		t.Fatal(res)
	}
	o.Slots = 400
	if floor := runToEnd(t, parse(testkit.Testbed), o).Promises[2]; floor.Suspended || floor.State != control.Met {
		t.Errorf("%+v", floor)
	}
}

func TestAPauseOutlastsACrashAndAnotherTestbed(t *testing.T) {
	folder := t.TempDir()
	o := recorded(t, Options{Virtual: true, State: filepath.Join(folder, "state.json")})
	// afterCrash starts from the state as it is on the disk now.
	afterCrash := func(text string) int64 {
		again := recorded(t, Options{Virtual: true, Slots: 100, State: testkit.Write(t, t.TempDir(), "copy.json", string(testkit.Must(os.ReadFile(o.State))))})
		res := runToEnd(t, parse(text), again)
		if replayed(t, again.Record.Path).Mismatches > 0 || res.Paused != (res.Grants.Sent == 0) {
			t.Error(res)
		}
		return res.Grants.Sent
	}
	r, stop := start(t, parse(testkit.Testbed), o)
	defer stop()
	testkit.OK(t, r.SetPaused(true))
	if afterCrash(testkit.Testbed)+afterCrash(strings.Replace(testkit.Testbed, "name: a", "name: z", 1)) > 0 {
		t.Error("it sends")
	}
	testkit.OK(t, r.SetPaused(false))
	if afterCrash(testkit.Testbed) == 0 {
		t.Error("it is still paused")
	}
}

func TestASecondRunLeavesTheFirstsFilesAlone(t *testing.T) {
	folder := t.TempDir()
	first := recorded(t, Options{State: filepath.Join(folder, "state.json"), GrantLog: filepath.Join(folder, "log.csv")})
	_, stop := start(t, parse(testkit.Testbed), first)
	other := parse(strings.Replace(testkit.Testbed, "name: a", "name: z", 1))
	for _, second := range []Options{{State: first.State}, {GrantLog: first.GrantLog}, {Record: first.Record}, {GrantLog: first.State}} {
		second.Log, second.Files = zap.NewNop(), &outfile.Claims{Force: true}
		if _, err := Prepare(t.Context(), other, second); !errors.Is(err, outfile.ErrInUse) {
			t.Errorf("%+v: %v", second, err)
		}
	}
	if stop(); len(testkit.Must(os.ReadDir(folder))) != 2 {
		t.Error("a file was moved aside")
	}
	first.Slots, first.Files = 1, &outfile.Claims{Force: true}
	runToEnd(t, parse(testkit.Testbed), first)
}
