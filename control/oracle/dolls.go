package oracle

const (
	// firstBlock is the size of the blocks in the first pass.
	firstBlock = 4
	// wholeAtOnce is the most links that are searched whole from the start,
	// with no help from the local search.
	wholeAtOnce = 6
)

// dollSearch is Russian doll search (Verfaillie, Lemaître and Schiex, 1996):
// it solves the last link alone, then the last two, and so on, and each
// optimum bounds the searches that follow.
//
// Links can only harm each other, so the optima of separate blocks of links add
// up to a bound on the whole. The search solves small blocks first and doubles
// them until one holds every link. The bound thus falls as the budget is spent.
type dollSearch struct {
	*interference
	block []int // the links being searched
	// dolls[k] bounds what block[k:] is worth.
	dolls  []float64
	target float64 // the value that the current doll has to beat
	powers []int
	// stack lists the links that send, and noise[n] is the noise under the first n of them.
	stack []int
	noise [][]float64
	// turnEnds is the step at which the local search gets its next turn.
	turnEnds int64
}

func newDollSearch(o *interference) dollSearch {
	links := len(o.senders)
	d := dollSearch{interference: o, dolls: make([]float64, links+1), powers: allOff(links), stack: make([]int, 0, links)}
	for range links + 1 {
		d.noise = append(d.noise, make([]float64, links))
	}
	return d
}

// search returns true once the best answer is proved.
func (d *dollSearch) search() bool {
	for link := range d.noise[0] {
		d.noise[0][link] = 1
	}
	d.turnEnds = 0
	links := len(d.useful)
	for size := firstBlock; 3*size < 2*links; size *= 2 {
		blocks, total := (links+size-1)/size, 0.0
		for b := range blocks {
			if !d.solve(d.useful[b*links/blocks : (b+1)*links/blocks]) {
				return false
			}
			total += d.dolls[0]
		}
		if d.bound = min(d.bound, total); d.bound <= d.bestValue*(1+closeEnough) {
			return true
		}
	}
	return d.solve(d.useful)
}

// solve leaves the optimum of block in dolls[0].
func (d *dollSearch) solve(block []int) bool {
	d.block, d.dolls[len(block)] = block, 0
	for k := len(block) - 1; k >= 0; k-- {
		// Without block[k] the best is the last doll, so only answers with it are searched.
		d.target = d.dolls[k+1]
		if k == 0 && len(block) == len(d.useful) {
			d.target = max(d.target, d.bestValue)
		}
		if !d.switchOn(k, 0, d.powerCap) {
			return false
		}
		d.dolls[k] = d.target
	}
	return true
}

// switchOn tries block[k] at each power beside the links on the stack, which are worth value.
func (d *dollSearch) switchOn(k int, value, spare float64) bool {
	link, depth := d.block[k], len(d.stack)
	if d.blocked(link, d.powers) {
		return true
	}
	s, inr := &d.senders[link], d.rules.INRFrom(link)
	before, after := d.noise[depth], d.noise[depth+1]
	snr := s.snr / before[link]
	for power, ratio := range d.ratios {
		if d.milliwatts[power] > spare {
			break
		}
		if !d.spend(2 + depth) {
			return false
		}
		own := s.earns(snr*ratio) + s.upkeep[power]
		if own <= 0 || value+own+d.dolls[k+1] <= d.target*(1+closeEnough) {
			continue
		}
		total := own + d.stackValue(before, inr, ratio)
		if total+d.dolls[k+1] <= d.target*(1+closeEnough) {
			continue
		}
		for _, other := range d.stack {
			after[other] = before[other] + float64(inr[other]*ratio)
		}
		for _, other := range d.block[k:] {
			after[other] = before[other] + float64(inr[other]*ratio)
		}
		d.powers[link], d.stack = power, append(d.stack, link)
		inTime := d.extend(k+1, total, spare-d.milliwatts[power])
		d.powers[link], d.stack = off, d.stack[:depth]
		if !inTime {
			return false
		}
	}
	return true
}

// stackValue returns the worth of the links on the stack under a new
// interferer. If one is worth nothing, the same answer without it is at least
// as good and is searched elsewhere, so the result is hopelessly low.
func (d *dollSearch) stackValue(noise, inr []float64, ratio float64) float64 {
	total := 0.0
	for _, link := range d.stack {
		s, power := &d.senders[link], d.powers[link]
		value := s.earns(s.snr*d.ratios[power]/(noise[link]+float64(inr[link]*ratio))) + s.upkeep[power]
		if value <= 0 {
			return hopeless
		}
		total += value
	}
	return total
}

// extend tries each of block[from:] as the next link to send.
func (d *dollSearch) extend(from int, value, spare float64) bool {
	if value > d.target {
		d.target = value
		d.consider(d.powers, value)
	}
	if !d.spend(1 + (len(d.block)-from)*len(d.ratios)/2) {
		return false
	}
	// Going backwards builds up a bound on block[k:] under this noise, link by link.
	noise, rest := d.noise[len(d.stack)], 0.0
	for k := len(d.block) - 1; k >= from; k-- {
		link := d.block[k]
		worth := d.bestUnder(&d.senders[link], noise[link])
		if rest += worth; rest > d.dolls[k] {
			rest = d.dolls[k]
		}
		if worth > 0 && value+rest > d.target*(1+closeEnough) && !d.switchOn(k, value, spare) {
			return false
		}
	}
	return true
}

// spend takes steps from the budget, first giving the local search its turn if that is due.
func (d *dollSearch) spend(steps int) bool {
	if d.budget.Used() >= d.turnEnds && len(d.useful) > wholeAtOnce && !d.yield() {
		return false
	}
	return d.budget.Spend(steps)
}

// yield runs one turn of the local search. Early on it gets most of the
// steps, because a good answer matters more than a proof. Its share falls once
// it has had time to kick every link many times.
func (d *dollSearch) yield() bool {
	began, links := d.budget.Used(), int64(len(d.useful))
	if !d.local.kick() {
		return false
	}
	now := d.budget.Used()
	thorough := 60 * links * links * links
	d.turnEnds = now + (now-began)*min(thorough/4+now, 8*thorough)/thorough
	return true
}
