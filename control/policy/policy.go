// Package policy holds the scheduling policies: Wei and Neely's primal-dual
// Frank-Wolfe method as published, the methods that it builds on, the
// tuning-free form that is the default, and other schedulers to compare with.
package policy

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"

	"hilctl/control"
	"hilctl/control/oracle"
)

// Default names the policy that needs no horizon and no tuning.
const Default = "pdfw"

// Options adjusts a policy. The zero value suits Default.
type Options struct {
	// Slots is the length of the run, for policies whose parameters depend on it.
	Slots int64
	// Seed serves policies that draw at random.
	Seed uint64
	// Settings holds parameters by name, as on the command line.
	Settings map[string]string
	// Oracle replaces the one that suits the problem's medium.
	Oracle control.Oracle
}

// kind is one policy: how to build it, and how to check each of its settings.
type kind struct {
	name     string
	build    func(*control.Problem, Options) (control.Policy, error)
	settings checks
}

type checks = map[string]func(string) error

var (
	positive = between(0, math.MaxFloat64)
	scaling  = oneOf("auto", "none")
	schedule = oneOf("sqrt", "cube-root")
)

var kinds = []kind{
	{Default, newPDFW, nil},
	{"pdfw-paper", newPaper, checks{"v": positive, "eta": between(0, 1), "schedule": schedule, "scale": scaling, "offset": positive}},
	{"pdfw-two-phase", newTwoPhase, checks{"schedule": schedule, "scale": scaling, "offset": positive}},
	{"drift-plus-penalty", newDriftPlusPenalty, checks{"v": positive, "scale": scaling, "offset": positive}},
	{"primal-dual-gradient", newPrimalDualGradient, checks{"beta": between(0, 1), "scale": scaling, "offset": positive}},
	{"frank-wolfe", newVanishing, checks{"offset": positive}},
	{"round-robin", peer(newRoundRobin, "srsran"), peerChecks},
	{"max-rate", peer(newMaxRate, "srsran"), peerChecks},
	{"proportional-fair", peer(newProportionalFair, "sionna"), peerChecks},
	{"srsran-style-qos", peer(newQoS, "srsran"), peerChecks},
	{"ns3-style-pss", peer(newPrioritySet, "srsran"), peerChecks},
	{"lorawan-adr", newADR, checks{"margin": checkMargin}},
	{"fixed-rate", newFixedRate, nil},
}

// Names lists the policies that New knows.
func Names() []string {
	var names []string
	for _, k := range kinds {
		names = append(names, k.name)
	}
	return names
}

func find(name string) (kind, error) {
	for _, k := range kinds {
		if k.name == name {
			return k, nil
		}
	}
	return kind{}, fmt.Errorf("no policy is named %q: use one of %s", name, strings.Join(Names(), ", "))
}

// New returns the named policy, for one run of the problem.
func New(name string, p *control.Problem, o Options) (control.Policy, error) {
	k, err := find(name)
	if err != nil {
		return nil, err
	}
	for _, key := range slices.Sorted(maps.Keys(o.Settings)) {
		if err := CheckSetting(name, key, o.Settings[key]); err != nil {
			return nil, err
		}
	}
	if err := p.Validate(); err != nil {
		return nil, err
	}
	if o.Oracle == nil {
		o.Oracle = oracle.New(p)
	}
	return k.build(p, o)
}

// CheckSetting reports whether the named policy accepts a setting.
func CheckSetting(name, key, value string) error {
	k, err := find(name)
	if err != nil {
		return err
	}
	check, known := k.settings[key]
	switch {
	case len(k.settings) == 0:
		return fmt.Errorf("policy %s has no settings: remove %q", name, key)
	case !known:
		return fmt.Errorf("policy %s has no setting %q: it has %s", name, key, strings.Join(slices.Sorted(maps.Keys(k.settings)), ", "))
	}
	if err := check(value); err != nil {
		return fmt.Errorf("%s=%s does not suit policy %s: %w", key, value, name, err)
	}
	return nil
}

func between(above, upTo float64) func(string) error {
	return func(text string) error {
		if value, err := strconv.ParseFloat(text, 64); err == nil && value > above && value <= upTo {
			return nil
		}
		if upTo == math.MaxFloat64 {
			return fmt.Errorf("give a number above %v", above)
		}
		return fmt.Errorf("give a number above %v and at most %v", above, upTo)
	}
}

func oneOf(choices ...string) func(string) error {
	return func(text string) error {
		if !slices.Contains(choices, text) {
			return fmt.Errorf("give %s", strings.Join(choices, " or "))
		}
		return nil
	}
}

// number returns a checked setting, or otherwise if it is not set.
func (o Options) number(key string, otherwise float64) float64 {
	if value, err := strconv.ParseFloat(o.Settings[key], 64); err == nil {
		return value
	}
	return otherwise
}
