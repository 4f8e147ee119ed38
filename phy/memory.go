package phy

// Remember passes keep every number that the adapter carries from slot to
// slot, and replaces it by what keep returns.
func (a *Adapter) Remember(keep func(name string, value float64) float64) {
	// The kind of belief decides what its first guesses are, so it is restored first.
	if sounded := keepFlag(keep, "adapter.sounded", a.sounded); sounded != a.sounded {
		a.setSounded(sounded)
	}
	for c := range a.channels {
		state := &a.channels[c]
		keepNumber(keep, "adapter.latest", &state.latest)
		keepNumber(keep, "adapter.forecast", &state.forecast)
	}
	a.doubted, a.polled = keepFlag(keep, "adapter.doubted", a.doubted), keepFlag(keep, "adapter.polled", a.polled)
	a.stale, a.heard = keepFlag(keep, "adapter.stale", a.stale), keepFlag(keep, "adapter.heard", a.heard)
	a.readsHeaders = keepFlag(keep, "adapter.reads_headers", a.readsHeaders)
	keepNumber(keep, "adapter.now", &a.now)
	keepNumber(keep, "adapter.measured", &a.measured)
	keepNumber(keep, "adapter.due", &a.due)
	keepNumber(keep, "adapter.informed", &a.informed)
	keepNumber(keep, "adapter.votes", &a.votes)
	keepNumber(keep, "adapter.optimism", &a.optimism)
	keepNumber(keep, "adapter.spread", &a.spread)
	keepNumber(keep, "adapter.mistrust", &a.mistrust)
	keepNumber(keep, "adapter.usual", &a.usual)
	keepNumber(keep, "adapter.outcomes", &a.outcomes)
	keepNumber(keep, "adapter.loss_queue", &a.lossQueue)
	keepNumber(keep, "adapter.back_off", &a.backOff)
	keepNumber(keep, "adapter.eased_at", &a.easedAt)
	keepNumber(keep, "adapter.probe_starts", &a.probe.starts)
	keepNumber(keep, "adapter.probe_made", &a.probe.madeAt)
	keepNumber(keep, "adapter.probe_took", &a.probe.took)
	a.belief.remember(keep)
	a.rival.remember(keep, &a.belief)
	a.rhythm.remember(keep)
	if a.panel != nil {
		a.panel.remember(keep)
	}
	a.quietUntil = 0
	a.chooseLadder()
}

func keepFlag(keep func(string, float64) float64, name string, flag bool) bool {
	number := 0.0
	if flag {
		number = 1
	}
	return keep(name, number) != 0
}

func keepNumber[T ~int8 | ~int64 | ~float64](keep func(string, float64) float64, name string, value *T) {
	*value = T(keep(name, float64(*value)))
}

// restart moves what is remembered to before a slot, for a new run that counts its slots afresh.
func (a *Adapter) restart(slot int64) {
	past := a.now + 1 - slot
	a.measured, a.due, a.informed, a.probe.starts = neverMeasured, 0, a.informed-past, a.probe.starts-past
	a.easedAt, a.probe.madeAt, a.quietUntil = a.easedAt-past, neverMeasured, 0
	for c := range a.belief.channels {
		a.belief.channels[c].slot -= past
	}
	a.rival.channels[0].slot -= past
	if a.panel != nil {
		a.panel.slot -= past
	}
}
