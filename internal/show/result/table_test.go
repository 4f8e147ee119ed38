package result_test

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"hilctl/internal/show/result"
)

func TestAnyTableFitsAndKeepsEveryWordWhole(t *testing.T) {
	for seed := range uint64(500) {
		random, columns := rand.New(rand.NewPCG(seed, 1)), 1+int(seed%10)
		var table *result.Table
		var words []string
		for row := range 1 + random.IntN(5) {
			var cells []any
			for column := range columns - random.IntN(min(row, 1)*(columns-1)+1)*random.IntN(2) {
				cell := ""
				for range 1 + random.IntN(1+min(column, 1)*random.IntN(25)) {
					words = append(words, fmt.Sprint("w", len(words), strings.Repeat("é", random.IntN(1+random.IntN(12+50*(1-min(column, 1)))))))
					cell += " " + words[len(words)-1]
				}
				cells = append(cells, cell[1:])
			}
			if table == nil {
				table = result.NewTable(cells...)
			} else {
				table.Add(cells...)
			}
		}
		text, printed := table.String(), map[string]bool{}
		for line := range strings.Lines(text) {
			if len([]rune(line)) > 81 {
				t.Fatalf("seed %d:\n%s", seed, text)
			}
			for word := range strings.FieldsSeq(line) {
				printed[word] = true
			}
		}
		for _, word := range words {
			if !printed[word] || len(printed) != len(words) {
				t.Fatalf("seed %d: %s is broken or lost in\n%s", seed, word, text)
			}
		}
	}
}

func TestWideLettersLineUp(t *testing.T) {
	table := result.NewTable("LINK", "RATE")
	table.Add("屋上", "1Mbps")
	table.Add("a\x1b", "2Mbps")
	if got, want := table.String(), "LINK    RATE\n屋上    1Mbps\na\\x1b   2Mbps\n"; got != want {
		t.Errorf("got\n%swant\n%s", got, want)
	}
}
