package cli

import (
	"fmt"
	"runtime"
	"runtime/debug"

	"github.com/spf13/cobra"

	wire "hilctl/firmware_iface"
)

// release is the one place that holds hilctl's number. The package takes it from "hilctl version".
const release = "0.2.0"

// shortHash is how many digits of a commit's hash a version shows.
const shortHash = 7

// revision is set by packaging/build.sh, through the linker.
var revision string

// version names the commit too, where that is known, since a record replays only on the build that made it.
func version() string {
	commit := revision
	if info, ok := debug.ReadBuildInfo(); ok && commit == "" {
		commit = stampedRevision(info.Settings)
	}
	if commit == "" {
		return release
	}
	return release + "+" + commit
}

// stampedRevision returns the commit that the Go toolchain noted, or "" if it noted none.
func stampedRevision(settings []debug.BuildSetting) string {
	var commit, dirty string
	for _, setting := range settings {
		switch {
		case setting.Key == "vcs.revision":
			commit = fmt.Sprintf("g%.*s", shortHash, setting.Value)
		case setting.Key == "vcs.modified" && setting.Value == "true":
			dirty = ".dirty"
		}
	}
	if commit == "" {
		return ""
	}
	return commit + dirty
}

type versionResult struct {
	Version  string `json:"version"`
	Protocol int    `json:"protocol"`
	Go       string `json:"go"`
	Platform string `json:"platform"`
}

func (v versionResult) String() string {
	return fmt.Sprintf("hilctl %s (wire protocol %d, %s, %s)\n", v.Version, v.Protocol, v.Go, v.Platform)
}

func newVersionCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "version",
		Short: "Print the version of hilctl and of its wire protocol",
		Args:  cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			return printResult(cmd, versionResult{version(), wire.Version, runtime.Version(), runtime.GOOS + "/" + runtime.GOARCH})
		},
	}
	addJSONFlag(cmd)
	return cmd
}
