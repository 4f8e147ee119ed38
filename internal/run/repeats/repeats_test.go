package repeats_test

import (
	"fmt"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/zap"
	"go.uber.org/zap/zaptest/observer"

	"hilctl/internal/run/repeats"
	"hilctl/internal/testkit"
)

func TestADayOfFlappingTakesFewLinesAndLosesNoCount(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		core, logs := observer.New(zap.InfoLevel)
		log, limiter := repeats.Limit(zap.New(core))
		const seconds = 86_400
		for second := range seconds {
			log.Warn("away", zap.String("radio", "a"), zap.Int("slot", second))
			time.Sleep(time.Second)
			log.Info("back")
			limiter.Release(time.Now())
		}
		log.Warn("away", zap.String("radio", "b"))
		log.Info("back")
		testkit.OK(t, limiter.Close())
		var told int64
		for _, entry := range logs.FilterField(zap.String("radio", "a")).All() {
			times, _ := entry.ContextMap()["repeats"].(int64)
			told += max(times, 1)
		}
		if last := logs.All()[logs.Len()-1]; logs.Len() > 80 || told != seconds || last.Message != "back" || logs.FilterField(zap.String("radio", "b")).Len() != 1 {
			t.Errorf("%d lines tell of %d warnings, and the last is %q", logs.Len(), told, last.Message)
		}
		if got := fmt.Sprint(limiter.Warnings()); got != "[{away (radio a) 86400} {away (radio b) 1}]" {
			t.Error(got)
		}
	})
}

func TestARareWarningAlwaysPassesAtOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		core, logs := observer.New(zap.InfoLevel)
		log, _ := repeats.Limit(zap.New(core))
		for range 20 {
			log.Warn("away")
			time.Sleep(5 * time.Minute)
		}
		if logs.Len() != 20 {
			t.Error(logs.Len(), "of 20")
		}
	})
}

func TestKindsAreBoundedAndCountedEvenUnseen(t *testing.T) {
	log, limiter := repeats.Limit(zap.NewNop())
	for i := range 10_000 {
		log.Warn(fmt.Sprint("warning ", i))
		log.Warn(fmt.Sprint("about ", i), repeats.Kind("one"))
	}
	var total int64
	for _, count := range limiter.Warnings() {
		total += count.Times
	}
	if counts := limiter.Warnings(); total != 20_000 || len(counts) > 5000 || counts[0] != (repeats.Count{Text: "one", Times: 10_000}) {
		t.Error(total, len(counts), counts[0])
	}
}
