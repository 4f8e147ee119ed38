// Package hilctl gives a program of your own every command of hilctl, with your policy among the built-in ones:
//
//	func main() { hilctl.Main(hilctl.WithPolicy("mine", newMine)) }
//
// In a test, Load reads a testbed file for sim.Run. The folder examples/ownpolicy has both.
package hilctl

import (
	"fmt"
	"os"

	"hilctl/control"
	"hilctl/control/policy"
	"hilctl/internal/cli"
	"hilctl/internal/policies"
	"hilctl/internal/testbed"
	"hilctl/sim"
)

// Option changes what Main offers.
type Option struct{ apply func(*policies.Set) error }

// WithPolicy adds a policy, which --policy, --policies and a testbed's policy key can then name.
//
// Build is called for each run, and again after each change to a running one. Compare calls it from several
// goroutines at once. It must not change the problem. Its options hold the settings of --set and of the testbed,
// which it checks itself, and the oracle that suits the problem's medium.
func WithPolicy(name string, build func(*control.Problem, policy.Options) (control.Policy, error)) Option {
	return Option{func(set *policies.Set) error { return set.Add(name, build) }}
}

// Main runs the command in os.Args, and exits with its status.
func Main(options ...Option) {
	var set policies.Set
	for _, option := range options {
		if option.apply == nil {
			continue
		}
		if err := option.apply(&set); err != nil {
			fmt.Fprintln(os.Stderr, "hilctl.WithPolicy:", err)
			os.Exit(cli.StatusBadInput)
		}
	}
	os.Exit(cli.Execute(set))
}

// Load reads a testbed file and its traces. It returns the problem, and the simulated links that
// "hilctl sim" would run it on. The file's radios, faults, policy and budget play no part.
func Load(path string) (*control.Problem, []sim.Link, error) {
	t, err := testbed.Load(path)
	if err != nil {
		return nil, nil, err
	}
	links, err := t.Simulation(true)
	if err != nil {
		return nil, nil, err
	}
	return t.Problem, links, nil
}
