package cli

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"hilctl/internal/policies"
	"hilctl/phy"
)

// parsed is a flag that checks its text as it is set, so that an error names the flag.
type parsed struct {
	shown string
	set   func(string) error
}

func (p parsed) String() string        { return p.shown }
func (p parsed) Set(text string) error { return p.set(text) }
func (parsed) Type() string            { return "value" }

// addFlag gives a command a flag whose default is what value holds now.
func addFlag[T comparable](cmd *cobra.Command, value *T, name, usage string, parse func(string) (T, error)) {
	flag := parsed{set: func(text string) (err error) {
		*value, err = parse(text)
		return err
	}}
	if *value != *new(T) {
		flag.shown = fmt.Sprint(*value)
	}
	cmd.Flags().Var(flag, name, usage)
}

func wholeNumber(least, most int64) func(string) (int64, error) {
	return func(text string) (int64, error) {
		n, err := strconv.ParseInt(strings.ReplaceAll(text, "_", ""), 10, 64)
		if err != nil || n < least || n > most {
			return 0, fmt.Errorf("give a whole number from %d to %d", least, most)
		}
		return n, nil
	}
}

func positiveDuration(text string) (time.Duration, error) {
	d, err := phy.ParseDuration(text)
	if err == nil && d <= 0 {
		err = errors.New("give a time above 0")
	}
	return d, err
}

func addSlotsFlag(cmd *cobra.Command, slots *int64, byDefault int64, usage string) {
	*slots = byDefault
	addFlag(cmd, slots, "slots", usage, wholeNumber(1, 1e15))
}

// addSampleFlags is for commands that hold every slot of a channel in memory.
func addSampleFlags(cmd *cobra.Command, slots *int64, seed *uint64, usage string) {
	*slots = defaultSlots
	addFlag(cmd, slots, "slots", usage, wholeNumber(1, 10_000_000))
	addSeedFlag(cmd, seed)
}

func addSeedFlag(cmd *cobra.Command, seed *uint64) {
	cmd.Flags().Uint64Var(seed, "seed", 1, "draw the simulated channels from seed `S`")
}

func addChoiceFlag(cmd *cobra.Command, value *string, name, usage string, choices []string) {
	addFlag(cmd, value, name, usage+": "+strings.Join(choices, ", "), func(text string) (string, error) {
		i := slices.IndexFunc(choices, func(choice string) bool { return strings.EqualFold(choice, text) })
		if i < 0 {
			return "", fmt.Errorf("give one of %s", strings.Join(choices, ", "))
		}
		return choices[i], nil
	})
	// This fails only for a flag that does not exist.
	_ = cmd.RegisterFlagCompletionFunc(name, cobra.FixedCompletions(choices, cobra.ShellCompDirectiveNoFileComp))
}

// addPairsFlag gives a command a repeatable flag of the form KEY=VALUE.
func addPairsFlag(cmd *cobra.Command, name, usage, example string) map[string]string {
	pairs := map[string]string{}
	cmd.Flags().Var(parsed{set: func(text string) error {
		key, value, found := strings.Cut(text, "=")
		if !found {
			return fmt.Errorf("write it like --%s %s", name, example)
		}
		pairs[strings.TrimSpace(key)] = strings.TrimSpace(value)
		return nil
	}}, name, usage+" (repeatable)")
	return pairs
}

func addPolicyFlags(cmd *cobra.Command, set policies.Set, name *string, usage string) (settings map[string]string) {
	addChoiceFlag(cmd, name, "policy", usage, set.Names())
	return addPairsFlag(cmd, "set", "set a policy's parameter, as `KEY=VALUE`", "v=100")
}
