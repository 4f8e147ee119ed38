package remote

import (
	"context"
	"net/netip"
	"slices"
	"testing"
	"time"

	"hilctl/internal/testbed"
	"hilctl/internal/testkit"
)

func joined(t *testing.T) (*site, controller) {
	s := newSite(t)
	c := s.dial(twoHosts, key)
	if !c.join() {
		t.Fatal("no report")
	}
	return s, c
}

func TestTheLatestMessageIsNotTakenTwice(t *testing.T) {
	s, _ := joined(t)
	if s.server.handle(s.tapped[len(s.tapped)-1], netip.AddrPort{}) != nil || s.server.rejected != 1 {
		t.Error("it was answered")
	}
}

func TestAGrantOfTheSameRunsEarlierSessionIsRejected(t *testing.T) {
	s, c := joined(t)
	s.start()
	c.join()
	c.out.session, c.reporting = c.out.session+1, c.out.session+1
	c.grant(1)
	if s.grants() != 0 || s.server.rejected != 1 {
		t.Errorf("%d grants were taken, and %d rejected", s.grants(), s.server.rejected)
	}
}

func TestEachEndOfARunSilencesTheDevice(t *testing.T) {
	for name, end := range map[string]func(*site, controller){
		"silence":      func(_ *site, c controller) { c.Silence() },
		"farewell":     func(s *site, c controller) { testkit.OK(s, c.Client.Close()) },
		"the next run": func(s *site, _ controller) { s.time += claimTime; s.dial(twoHosts, key).join() },
		"the node's exit": func(s *site, _ controller) {
			ctx, stop := context.WithCancel(s.Context())
			stop()
			testkit.OK(s, s.server.Serve(ctx, testkit.Must(Listen(&testbed.Node{Host: "127.0.0.1:0"}))))
		},
	} {
		s, c := joined(t)
		before := s.silences
		end(s, c)
		if s.silences == before {
			t.Errorf("%s did not", name)
		}
	}
}

func TestTheNextRunStartsItsSlotsAfresh(t *testing.T) {
	s, first := joined(t)
	first.grant(8)
	first.grant(9)
	s.time += claimTime
	next := s.dial(twoHosts, key)
	next.join()
	next.grant(0)
	if s.grants() != 1 {
		t.Errorf("it has %d grants", s.grants())
	}
}

func TestARecordedInvitationMisleadsNoOtherRun(t *testing.T) {
	s := newSite(t)
	first, next := s.dial(twoHosts, key), s.dial(twoHosts, key)
	first.Ask(0)
	next.cut = true
	next.Ask(0)
	next.answers = slices.Clone(first.answers)
	next.Answer(s.time)
	if next.out.session != 0 || next.Rejected != 1 {
		t.Errorf("it has the session %d, and %+v", next.out.session, next.Figures)
	}
}

func TestNoGrantGoesToANodeWhoseClockIsUnknown(t *testing.T) {
	s, c := joined(t)
	s.start()
	c.poll()
	before := len(s.tapped)
	c.grant(1)
	if len(s.tapped) > before {
		t.Error("it was sent")
	}
}

func TestAClockThatHasMovedIsBracketedAnew(t *testing.T) {
	for name, move := range map[string]func(*site) time.Duration{
		"suspended": func(*site) time.Duration { return -time.Second },
		// The move is too small to show through so slow a wire.
		"restarted": func(s *site) time.Duration {
			s.start()
			s.delay = func() time.Duration { return time.Millisecond }
			return time.Millisecond / 2
		},
	} {
		s, c := joined(t)
		ahead := time.Hour + move(s)
		s.ahead = func(time.Duration) time.Duration { return ahead }
		c.join()
		if low, high := c.clock.bracket(s.time); ahead < low || ahead > high {
			t.Errorf("%s: %v is not from %v to %v", name, ahead, low, high)
		}
	}
}
