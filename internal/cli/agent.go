package cli

import (
	"bytes"
	"errors"
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"hilctl/internal/outside"
	"hilctl/internal/show/result"
)

// addAgentFlag goes with --policy.
func addAgentFlag(cmd *cobra.Command, command **outside.Command) {
	addFlag(cmd, command, "agent", "have the program that `COMMAND` starts decide, such as \"python3 mine.py\"", outside.NewCommand)
	cmd.PreRunE = checkAgentFlags
}

func addTimeAgentFlag(cmd *cobra.Command, timed *bool) {
	cmd.Flags().BoolVar(timed, "time-agent", false, "count an agent's answer as late where a real run would, so that a seed no longer repeats")
	cmd.PreRunE = checkAgentFlags
}

func checkAgentFlags(cmd *cobra.Command, _ []string) error {
	switch given := cmd.Flags().Changed; {
	case given("agent") && given("policy"):
		return errors.New("--agent and --policy both say who decides: give one of them")
	case given("time-agent") && !given("agent"):
		return errors.New("--time-agent goes with an --agent: give one, or leave it out")
	}
	return nil
}

// parentAmong returns the command that stands for the program which started hilctl, or nil.
func parentAmong(commands ...*outside.Command) (*outside.Command, error) {
	first := slices.IndexFunc(commands, (*outside.Command).IsParent)
	if first < 0 {
		return nil, nil
	}
	if slices.ContainsFunc(commands[first+1:], (*outside.Command).IsParent) {
		return nil, errors.New("- is given twice, and only one program can have hilctl's standard input: give a command for the other")
	}
	return commands[first], nil
}

// deliverResult is printResult, unless standard output carries the exchange with a parent.
func deliverResult(cmd *cobra.Command, parent *outside.Command, res fmt.Stringer) error {
	if parent == nil {
		return printResult(cmd, res)
	}
	var text bytes.Buffer
	err := result.WriteJSON(&text, res)
	if err == nil {
		err = parent.Deliver(text.Bytes())
	}
	// A parent may leave without its result.
	if errors.Is(err, outside.ErrGone) {
		return nil
	}
	return failed(err)
}
