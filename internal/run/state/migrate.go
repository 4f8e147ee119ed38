package state

import (
	"math"
	"slices"
)

// migrate turns the numbers of version 1 into those of version 2. Averages and the
// other policies' numbers kept their names. A number that is not given starts afresh.
func migrate(numbers map[string][]float64) {
	migratePrices(numbers)
	migrateAdapters(numbers)
}

func migratePrices(n map[string][]float64) {
	if len(n["market.worth"]) != 1 || len(n["pace.now"]) != 1 {
		return // not pdfw's
	}
	// Version 1 held each promise's worth as a whole, in units of the mean link's.
	for _, price := range n["promise.price"] {
		n["multiplier.adopted"] = append(n["multiplier.adopted"], price*n["market.worth"][0])
	}
	for _, name := range []string{"suspended", "reach", "kept"} {
		n["multiplier."+name] = n["promise."+name]
	}
	n["multiplier.since"] = slices.Repeat(n["pace.now"], len(n["promise.price"]))
	n["wait.since"] = slices.Repeat(n["pace.now"], len(n["link.average_bps"]))
	n["coherence.slots"] = n["pace.memory"]
}

// migrateAdapters carries over what was learned of the reports' errors. Version 1 knew only radios that report in every slot.
func migrateAdapters(n map[string][]float64) {
	const (
		// These are the values of version 2 for a radio that surely reports in every slot, and whose reports are surely inexact.
		sureVotes, sureMistrust = 4, 1e10
		// These turn version 1's scale of the error and share of erasures into version 2's statistics.
		deviationPerScale, firstFadeVariance, firstErasure = 1.814, 12, 0.002
	)
	links := len(n["adapter.doubted"])
	for _, name := range []string{"adapter.offset", "adapter.per_level", "adapter.per_trend", "adapter.log_scale", "adapter.erasure"} {
		if links == 0 || len(n[name]) != links {
			return
		}
	}
	add := func(name string, values ...float64) { n[name] = append(n[name], values...) }
	for i, doubted := range n["adapter.doubted"] {
		mean := []float64{doubted * n["adapter.offset"][i], 0, doubted * n["adapter.per_level"][i], doubted * n["adapter.per_trend"][i]}
		spread := deviationPerScale * math.Exp(n["adapter.log_scale"][i])
		// Each channel has two filters.
		add("belief.mean", slices.Repeat(mean, 2*len(n["adapter.latest"])/links)...)
		add("belief.log_statistic", 0, doubted*math.Log(spread*spread/firstFadeVariance), 0, 0, doubted*math.Log(max(n["adapter.erasure"][i], firstErasure)/firstErasure))
		add("adapter.spread", doubted*spread)
		add("adapter.mistrust", doubted*sureMistrust)
		add("adapter.votes", sureVotes)
		add("adapter.polled", 1)
	}
}
