// Package policies is the set that one program offers: the built-in ones, and those that it adds.
package policies

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"hilctl/control"
	"hilctl/control/oracle"
	"hilctl/control/policy"
)

// Builder returns a policy for one run of a valid problem.
type Builder = func(*control.Problem, policy.Options) (control.Policy, error)

// Set holds the built-in policies even when it is the zero value.
type Set struct {
	names    []string
	builders []Builder
}

// namePattern keeps a name the same in a flag, a list with commas, a testbed and a CSV file.
var namePattern = regexp.MustCompile(`^[a-zA-Z][a-zA-Z0-9._-]{0,39}$`)

// Add adds a program's own policy.
func (s *Set) Add(name string, build Builder) error {
	switch {
	case !namePattern.MatchString(name):
		return fmt.Errorf("%q cannot name a policy: use a letter and then up to 39 letters, digits, dots, dashes and underscores", name)
	case s.Find(name) != "" || strings.EqualFold(name, "optimum"):
		return fmt.Errorf("the name %q is taken: give your policy another", name)
	case build == nil:
		return fmt.Errorf("policy %s has no function to build it: give one", name)
	}
	s.names, s.builders = append(s.names, name), append(s.builders, build)
	return nil
}

// With returns a set that has one more policy, and its name there, which is numbered if the one given is taken.
func (s Set) With(name string, build Builder) (Set, string) {
	free := name
	for n := 2; s.Find(free) != ""; n++ {
		free = fmt.Sprint(name, "-", n)
	}
	return Set{append(slices.Clip(s.names), free), append(slices.Clip(s.builders), build)}, free
}

// Own lists the policies that were added.
func (s Set) Own() []string { return slices.Clone(s.names) }

// Names lists them all.
func (s Set) Names() []string { return append(policy.Names(), s.names...) }

// Find returns the name as the set spells it, or "" if it has none such.
func (s Set) Find(name string) string {
	for _, known := range s.Names() {
		if strings.EqualFold(name, known) {
			return known
		}
	}
	return ""
}

// New is policy.New for the set. A program's own policy checks its own settings.
func (s Set) New(name string, p *control.Problem, o policy.Options) (control.Policy, error) {
	known := s.Find(name)
	own := slices.Index(s.names, known)
	if known == "" {
		return nil, fmt.Errorf("this program has no policy %q: use the one that has it, or one of %s", name, strings.Join(s.Names(), ", "))
	} else if own < 0 {
		return policy.New(known, p, o)
	}
	if err := p.Validate(); err != nil {
		return nil, err
	}
	if o.Oracle == nil {
		o.Oracle = oracle.New(p)
	}
	built, err := s.builders[own](p, o)
	if err != nil || built == nil {
		return nil, fmt.Errorf("policy %s: %w", known, cmp.Or(err, errNoPolicy))
	}
	return built, nil
}

var errNoPolicy = errors.New("its function returned neither a policy nor an error")
