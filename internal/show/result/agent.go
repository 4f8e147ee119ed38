package result

import (
	"fmt"
	"strings"
	"time"

	"hilctl/internal/outside/agent"
)

// Agent counts an agent's slots by what became of its answer. Those that are neither Grants nor Weights were pdfw's.
type Agent struct {
	Grants   int64 `json:"grants"`
	Weights  int64 `json:"weights"`
	Passed   int64 `json:"passed"`
	Late     int64 `json:"late"`
	Crashed  int64 `json:"crashed"`
	Illegal  int64 `json:"illegal"`
	Restarts int64 `json:"restarts"`
	// Slow counts answers that virtual time waited for, and that would be late in real time.
	Slow      int64   `json:"slow"`
	AllowedUS float64 `json:"allowed_us"`
	MeanUS    float64 `json:"mean_us"`
	MaxUS     float64 `json:"max_us"`
}

// AgentOf presents a tally.
func AgentOf(t agent.Tally) *Agent {
	us := func(d time.Duration) float64 { return float64(d) / float64(time.Microsecond) }
	return &Agent{
		Grants: t.Fates[agent.Granted], Weights: t.Fates[agent.Weighted], Passed: t.Fates[agent.Passed],
		Late: t.Fates[agent.Late], Crashed: t.Fates[agent.Crashed], Illegal: t.Fates[agent.Illegal], Restarts: t.Restarts,
		Slow: t.Slow, AllowedUS: us(t.Allowed), MeanUS: us(t.Spent) / float64(max(t.Answers, 1)), MaxUS: us(t.Longest),
	}
}

// Fallbacks counts the slots that pdfw decided.
func (a *Agent) Fallbacks() int64 { return a.Passed + a.Late + a.Crashed + a.Illegal }

// String says who decided the slots.
func (a *Agent) String() string {
	own := a.Grants + a.Weights
	if a.Fallbacks() == 0 {
		return fmt.Sprintf("decided all %d slots", own)
	}
	var causes []string
	for i, count := range []int64{a.Passed, a.Late, a.Crashed, a.Illegal} {
		if count > 0 {
			causes = append(causes, fmt.Sprint(count, " ", agent.Passed+agent.Fate(i)))
		}
	}
	return fmt.Sprintf("decided %d slots, and pdfw the rest: %s", own, strings.Join(causes, ", "))
}

// Notes says, of the agent with that name, where virtual time was kinder than a real run.
func (a *Agent) Notes(name string) []string {
	if a.Slow == 0 {
		return nil
	}
	return []string{fmt.Sprintf("Virtual time waited for %d answers of %s that took more than the %.0fus of a real run. With --time-agent, sim and compare count them as late.",
		a.Slow, name, a.AllowedUS)}
}

func (a *Agent) addTo(t *Table) {
	t.Add("Agent", a.String())
	if a.MaxUS > 0 {
		t.Add("", fmt.Sprintf("answers took %.0fus on average and %.0fus at most, of %.0fus", a.MeanUS, a.MaxUS, a.AllowedUS))
	}
	if a.Restarts > 0 {
		t.Add("Restarts", a.Restarts)
	}
}
