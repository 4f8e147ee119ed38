package testkit

import (
	"flag"
	"fmt"
	"os"
	"testing"
)

func soaking() bool { return os.Getenv("HILCTL_SOAK") == "1" }

// Pick returns the size of a test, such as its seeds or slots: under -short, by default, or with HILCTL_SOAK=1.
// -short outranks the switch, so that CI can set that once for all its steps.
func Pick[T any](short, usual, soak T) T {
	switch {
	case testing.Short():
		return short
	case soaking():
		return soak
	}
	return usual
}

// Soak skips a test that takes too long for every run.
func Soak(t testing.TB) {
	t.Helper()
	if !Pick(false, false, true) {
		t.Skip("this is a soak: set HILCTL_SOAK=1, and leave out -short")
	}
}

// MostlyAsleep lets more tests run at once than there are cores, unless -parallel is given. It belongs in TestMain.
// A soak keeps the usual number, so that its tests do not starve each other.
func MostlyAsleep() {
	if soaking() {
		return
	}
	if err := flag.Set("test.parallel", "6"); err != nil {
		panic(err)
	}
}

// starvedShare is the most of its slots that a run can lose and still be held to its figures.
const starvedShare = 0.02

// FellShort ends a test whose run in real time missed a figure of quality. It fails, unless the share of slots
// that the run itself counts as lost shows a busy machine, and then it skips. Safety is never judged this way.
func FellShort(t testing.TB, lost float64, format string, args ...any) {
	t.Helper()
	what := fmt.Sprintf(format, args...)
	if lost > starvedShare {
		t.Skipf("the machine was too busy to judge this, as the run lost %.1f%% of its slots: %s", 100*lost, what)
	}
	t.Fatalf("with only %.1f%% of its slots lost: %s", 100*lost, what)
}
