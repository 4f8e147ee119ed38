package spool_test

import (
	"slices"
	"testing"

	"hilctl/internal/record/spool"
	"hilctl/internal/testkit"
)

func TestAStuckConsumerCostsOnlyCountedDrops(t *testing.T) {
	var got []int
	stuck := make(chan struct{})
	s := spool.New(4, func(n int) {
		<-stuck
		got = append(got, n)
	}, nil)
	for n := range 10 {
		s.Put(n)
	}
	close(stuck)
	if testkit.OK(t, s.Close()); !slices.Equal(got, []int{0, 1, 2, 3}) || s.Dropped() != 6 {
		t.Errorf("got %v, with %d dropped", got, s.Dropped())
	}
}
