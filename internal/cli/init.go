package cli

import (
	_ "embed"
	"errors"
	"fmt"
	"path/filepath"

	"github.com/spf13/cobra"
	"go.uber.org/zap"

	"hilctl/internal/tools/fromlog"
	"hilctl/sim/trace"
)

//go:embed init.yaml
var starterTestbed []byte

func newInitCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "init [FILE]",
		Short: "Write a commented testbed file",
		Long: `Write a commented testbed to FILE: testbed.yaml by default, or standard output
for "-". With --from, it has a link for each UE or gateway of a channel log. The
other flags say what that log does not, as for hilctl trace.`,
		Example: "  hilctl init\n  hilctl init --from gnb.log",
		Args:    cobra.MaximumNArgs(1),
	}
	from := cmd.Flags().String("from", "", "play the links of `LOG`")
	columns := cmd.Flags().StringArray("column", nil, "take the log's column or key `NAME` (repeatable)")
	o, claims := addTraceFlags(cmd), addForceFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
		path, text, next := append(args, "testbed.yaml")[0], starterTestbed, "sim"
		if *from == "" && givenBeside(cmd, "force", "quiet") {
			return errors.New("those flags say how to read a log: name it with --from LOG")
		} else if *from != "" {
			claims.Inputs, next = []string{*from}, "compare"
		}
		if path != "-" {
			err = claims.Claim(path, nil)
		}
		if err == nil && *from != "" {
			text, err = draftFrom(cmd, *from, *columns, *o, filepath.Dir(path))
		}
		if err != nil {
			return err
		} else if path == "-" {
			_, err := cmd.OutOrStdout().Write(text)
			return failed(err)
		} else if err := writeFile(path, text); err != nil {
			return err
		}
		cmd.PrintErrf("Wrote %s. Try it with: hilctl %s %[1]s\n", path, next)
		return nil
	}
	return cmd
}

// draftFrom returns a testbed that is to lie in a folder.
func draftFrom(cmd *cobra.Command, log string, columns []string, o trace.Options, folder string) ([]byte, error) {
	found, err := trace.Survey(log, columns, o)
	if err != nil {
		return nil, err
	}
	draft, err := fromlog.Write(found, pathFrom(folder, log), len(columns) > 0, defaultSlots)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", log, err)
	}
	console := newConsole(cmd)
	for _, note := range draft.Notes {
		console.log.Info(log + ": " + note)
	}
	for _, warning := range draft.Warnings {
		console.log.Warn(log + ": " + warning)
	}
	console.log.Info("found in "+log, zap.Int("links", draft.Links))
	return draft.Text, nil
}

// pathFrom is relative if the file is in the folder or below it, so that they can move together, and otherwise absolute.
func pathFrom(folder, file string) string {
	absoluteFolder, _ := filepath.Abs(folder) // on failure the file is not below it
	absolute, err := filepath.Abs(file)
	if err != nil {
		return file
	} else if below, err := filepath.Rel(absoluteFolder, absolute); err == nil && filepath.IsLocal(below) {
		return below
	}
	return absolute
}
