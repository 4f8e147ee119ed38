package cli

import (
	"runtime/debug"
	"testing"
)

func TestVersionNamesTheStampedCommit(t *testing.T) {
	commit := debug.BuildSetting{Key: "vcs.revision", Value: "0123456789abcdef0123456789abcdef01234567"}
	for want, settings := range map[string][]debug.BuildSetting{
		"":               {{Key: "GOOS", Value: "linux"}, {Key: "vcs.modified", Value: "true"}},
		"g0123456":       {commit, {Key: "vcs.modified", Value: "false"}},
		"g0123456.dirty": {commit, {Key: "vcs.modified", Value: "true"}},
	} {
		if got := stampedRevision(settings); got != want {
			t.Errorf("%v gives %q, want %q", settings, got, want)
		}
	}
}
