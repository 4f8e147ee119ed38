package air

// carrierEntry is the longest, in seconds, that a carrier stays out of the books.
const carrierEntry = 0.1

// burst is samples that follow one another on the air.
type burst struct {
	tuning
	// It has count samples of the ring from first on, at a true rate.
	first, count int64
	start, rate  float64
	slot         int64
	// An open burst may yet grow. One that is starved ran out of samples instead of being ended.
	open, starved, acknowledged bool
	fate                        Fate
	tally                       tally

	// final is its last sample, which stays on the air until heldUntil.
	final     word
	heldUntil float64
	// It is in the books once it is entered, and so is its carrier as far as carried.
	entered bool
	carried float64
}

func (b *burst) end() float64 { return b.start + float64(b.count)/b.rate }

// silentFrom returns its end, or that of its carrier.
func (b *burst) silentFrom() float64 {
	if b.open || b.final == (word{}) {
		return b.end()
	}
	return max(b.end(), b.heldUntil)
}

// silence ends its carrier.
func (b *burst) silence(at float64) { b.heldUntil = min(b.heldUntil, at) }

// sentBy returns how many of its samples have been sent by a time.
func (b *burst) sentBy(at float64) int64 {
	return int64(min(max((at-b.start)*b.rate, 0), float64(b.count)))
}

func (b *burst) add(w word) {
	b.tally.add(w, b.count)
	b.final = w
	b.count++
}

// launch gives the bursts that start before a time the paths' present strengths.
func (t *transmitter) launch(before float64, slot int64) {
	for ; t.launched < t.next && t.burst(t.launched).start < before; t.launched++ {
		t.burst(t.launched).slot = slot
		for _, p := range t.paths {
			p.strengths[t.launched%maxBursts] = p.strength
		}
	}
}

// settle books the bursts that are over by the horizon.
func (t *transmitter) settle(horizon float64) {
	for ; t.booked < t.launched; t.booked++ {
		b := t.burst(t.booked)
		if b.end() > horizon {
			return
		}
		if !b.entered {
			t.finish(b)
		}
		silent := b.silentFrom()
		if until := min(silent, horizon); until > b.carried && (silent <= horizon || until >= b.carried+carrierEntry) {
			t.books.enterCarrier(t.number, b, until)
			b.carried = until
		}
		if silent > horizon {
			return
		}
	}
}

func (t *transmitter) finish(b *burst) {
	t.starve(b)
	ended := duration(b.end() * t.radio.pace)
	switch {
	case b.starved:
		t.radio.tell(verbUnderflow, ended)
		if b.fate == Sent {
			b.fate = Underflow
		}
	case b.acknowledged:
		t.radio.tell(verbEnded, ended)
	}
	t.books.enterBurst(t.number, b)
	b.entered, b.carried = true, b.end()
}

// forget frees what every receiver has had.
func (t *transmitter) forget(before float64) {
	for t.oldest < t.booked && t.burst(t.oldest).silentFrom() < before {
		t.oldest++
	}
	t.kept = t.released
	if t.oldest < t.next {
		b := t.burst(t.oldest)
		t.kept = b.first + b.sentBy(before)
	}
}

// reset empties the device, as opening it does. A burst that is on the air is cut short.
func (t *transmitter) reset(at float64) {
	t.dropWaiting(at)
	for n := t.launched; n < t.next; n++ {
		t.books.enterUnsent(t.number, Dropped, t.burst(n).start, t.burst(n).frequency)
	}
	t.next = t.launched
	if b := t.last(); b != nil {
		b.silence(at)
		if sent := b.sentBy(at); b.end() > at {
			b.count, b.open, b.starved, b.final = sent, false, true, word{}
			// Of a stream longer than the ring, the first samples are gone, so its tally stands.
			if t.written-b.first <= ringSamples {
				b.tally = tally{}
				for i := range sent {
					b.tally.add(t.ring[(b.first+i)%ringSamples], i)
				}
			}
		}
	}
	t.settle(at)
}
