// Package fakeagent turns a test's own binary into agents, good and bad. It
// follows docs/exchange.md, and shares no code with hilctl's side.
package fakeagent

import (
	"bufio"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"os"
	"time"

	"hilctl/internal/outside"
	"hilctl/internal/testkit"
)

const marker = "-fake-agent"

// The kinds of message.
const (
	setup, slot                          = 1, 2
	ready, grants, weights, pass, failed = 101, 102, 103, 104, 105
)

// Lifetime is how many slots an agent that crashes, babbles or loses count answers well.
const Lifetime = 50

// Command starts an agent with one of the habits of answer.
func Command(habit string) *outside.Command {
	// The race detector would hold each process for a second at its end.
	return testkit.Must(outside.NewCommand(fmt.Sprintf("GORACE=atexit_sleep_ms=0 exec '%s' %s %s", testkit.Must(os.Executable()), marker, habit)))
}

// Main belongs first in TestMain. It returns unless Command started the process.
func Main() {
	if len(os.Args) != 3 || os.Args[1] != marker {
		return
	}
	a, in := agent{habit: os.Args[2]}, bufio.NewReader(os.Stdin)
	fmt.Println("hilctl exchange 1")
	for {
		var header struct{ Length, Kind uint32 }
		if binary.Read(in, binary.LittleEndian, &header) != nil {
			os.Exit(0)
		}
		payload := make([]byte, header.Length)
		if _, err := io.ReadFull(in, payload); err != nil {
			os.Exit(0)
		}
		switch header.Kind {
		case setup:
			if err := json.Unmarshal(payload, &a); err != nil {
				panic(err)
			}
			send(ready)
			if a.habit == "deaf" {
				time.Sleep(time.Hour)
			}
		case slot:
			index := math.Float64frombits(binary.LittleEndian.Uint64(payload))
			kind, numbers := a.answer(index)
			send(kind, append([]float64{index}, numbers...)...)
		}
	}
}

func send(kind uint32, numbers ...float64) {
	frame := testkit.Must(binary.Append(nil, binary.LittleEndian, []uint32{uint32(8 * len(numbers)), kind}))
	_, _ = os.Stdout.Write(testkit.Must(binary.Append(frame, binary.LittleEndian, numbers))) // the next read tells of an end
}

type agent struct {
	Links    []struct{}
	Rates    []struct{}
	Powers   []float64 `json:"powers_dbm"`
	Channels int

	habit    string
	answered int
}

func (a *agent) answer(index float64) (kind uint32, numbers []float64) {
	const hog, drowse = 1, 35 * time.Millisecond
	a.answered++
	switch worn := a.answered > Lifetime; {
	case a.habit == "passes":
		return pass, nil
	case a.habit == "erratic":
		return a.erratic(rand.New(rand.NewPCG(uint64(index), 0)))
	case a.habit == "sleeps":
		time.Sleep(time.Hour)
	case a.habit == "drowses":
		time.Sleep(drowse)
	case a.habit == "crashes" && worn:
		os.Exit(3)
	case a.habit == "babbles" && worn:
		fmt.Println("epoch 1, loss 0.25")
	case a.habit == "miscounts" && worn:
		send(pass, index-1)
	}
	return grants, []float64{hog, 0, 0, float64(len(a.Powers) - 1)}
}

// erratic gives answers of every kind, of which about half are legal.
func (a *agent) erratic(r *rand.Rand) (kind uint32, numbers []float64) {
	kind = []uint32{grants, grants, weights, weights, pass, failed}[r.IntN(6)]
	switch kind {
	case grants:
		for range r.IntN(3) {
			for _, count := range []int{len(a.Links), a.Channels, len(a.Rates), len(a.Powers)} {
				numbers = append(numbers, float64(r.IntN(count)))
			}
		}
	case weights:
		scale := math.Pow(10, float64(r.IntN(600)-300))
		for range len(a.Links) * (1 + r.IntN(3)) {
			numbers = append(numbers, scale*(r.Float64()-0.1))
		}
	}
	switch oddities := []float64{math.NaN(), math.Inf(1), -1, 0.5, 1e300, 1 << 32}; r.IntN(10) {
	case 0:
		numbers = append(numbers, make([]float64, 1+r.IntN(2)*1000)...)
	case 1, 2:
		if len(numbers) > 0 {
			numbers[r.IntN(len(numbers))] = oddities[r.IntN(len(oddities))]
		}
	}
	return kind, numbers
}
