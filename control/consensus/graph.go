package consensus

import (
	"math/rand/v2"
	"slices"
)

// Graph lists each node's neighbours. Every edge is listed at both ends.
type Graph [][]int

func (g Graph) join(a, b int) {
	if a != b && !slices.Contains(g[a], b) {
		g[a], g[b] = append(g[a], b), append(g[b], a)
	}
}

// Line joins each of so many nodes to the next.
func Line(nodes int) Graph {
	g := make(Graph, nodes)
	for i := 1; i < nodes; i++ {
		g.join(i-1, i)
	}
	return g
}

// Ring is a Line with its ends joined.
func Ring(nodes int) Graph {
	g := Line(nodes)
	g.join(0, nodes-1)
	return g
}

// Random is a Ring with each node joined to one more at random, so it is connected.
func Random(nodes int, seed uint64) Graph {
	g, random := Ring(nodes), rand.New(rand.NewPCG(seed, 0x67))
	for i := range g {
		g.join(i, random.IntN(nodes))
	}
	return g
}
