package cells

import (
	"strings"
	"testing"

	"github.com/nats-io/nats.go"
)

// watchedLoop notes how many messages had left when shares were put in force.
type watchedLoop struct {
	logLoop
	post     *post
	running  bool
	leftThen int
}

func (l *watchedLoop) SetShares([]float64) bool {
	l.leftThen = len(l.post.outbox)
	return l.running
}

func offline(loop *watchedLoop) *Exchange {
	x := newExchange(cell("a", "b"), loop)
	x.post = &post{inbox: make(chan letter, 1), outbox: make(chan *nats.Msg, 2)}
	loop.post = x.post
	return x
}

func TestNeighboursHearOnlyOfSharesThatAreInForce(t *testing.T) {
	for running, messages := range map[bool]int{true: 1, false: 0} {
		loop := &watchedLoop{running: running}
		x := offline(loop)
		if x.round([]float64{1}) != running || loop.leftThen > 0 || len(x.post.outbox) != messages {
			t.Errorf("running %v: %d messages before the shares, and %d in all", running, loop.leftThen, len(x.post.outbox))
		}
	}
}

// A lab's own server may pass on far more than ours would.
func TestAHugeMessageIsNotRead(t *testing.T) {
	for padding, fate := range map[int]string{0: used, 100_000: malformed} {
		x := offline(new(watchedLoop))
		x.post.receive(letter{data: []byte(version1 + strings.Repeat(" ", padding))})
		x.readInbox()
		if x.fates[fate] != 1 {
			t.Errorf("with %d bytes more: %v", padding, x.fates)
		}
	}
}
