package policy

import (
	"hilctl/control"
	"hilctl/phy"
)

// blockSlots is how often the statistics that set the steps are updated.
const blockSlots = 64

// coherence measures how many slots the channel takes to say something new: 1
// when slots are independent, and up to a block. It watches one link in each block.
type coherence struct {
	slots float64

	link            int
	samples, blocks float64
	// These sum the SNR over the block's first half and over all of it, and its square.
	first, all, squares float64
}

// observe is called once for each slot that is decided.
func (c *coherence) observe(slot *control.Slot) {
	snr := float64(slot.Links[c.link].SNR[0])
	if snr <= float64(phy.NoSignal) {
		snr = c.all / max(c.samples, 1)
	}
	c.all, c.squares, c.samples = c.all+snr, c.squares+float64(snr*snr), c.samples+1
	if c.samples == blockSlots/2 {
		c.first = c.all
	} else if c.samples >= blockSlots {
		c.measure()
		c.link = (c.link + 1) % len(slot.Links)
	}
}

// measure compares the two halves of a block. With independent slots, the
// square of the difference of their sums is on average the sum of the block's
// squared deviations. A slow channel makes it larger.
func (c *coherence) measure() {
	difference, deviations := c.first+c.first-c.all, c.squares-float64(c.all*c.all/blockSlots)
	if deviations > float64(phy.LadderStep) {
		c.blocks = min(c.blocks+1, blockSlots)
		c.slots += (difference*difference/deviations - c.slots) / (c.blocks + 1)
	}
	c.samples, c.all, c.squares = 0, 0, 0
}

func (c *coherence) remember(keep control.Keeper, links int) {
	control.KeepIndex(keep, "coherence.link", &c.link, 0, links-1)
	keepNamed(keep, []named{
		{"coherence.slots", &c.slots}, {"coherence.samples", &c.samples}, {"coherence.blocks", &c.blocks},
		{"coherence.first", &c.first}, {"coherence.all", &c.all}, {"coherence.squares", &c.squares},
	})
}

type named struct {
	name  string
	value *float64
}

func keepNamed(keep control.Keeper, numbers []named) {
	for _, n := range numbers {
		*n.value = keep(n.name, *n.value)
	}
}
