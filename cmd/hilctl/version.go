package main

import (
	"fmt"
	"runtime"
	"runtime/debug"

	"github.com/spf13/cobra"

	wire "hilctl/firmware_iface"
)

// version returns what the Go toolchain stamped from the repository, or "devel".
func version() string {
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" && info.Main.Version != "(devel)" {
		return info.Main.Version
	}
	return "devel"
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
