package arq

// ring is a queue of fixed size. Its user checks for room and for emptiness.
type ring[T any] struct {
	items        []T
	start, count int
}

func newRing[T any](size int) ring[T] { return ring[T]{items: make([]T, size)} }

func (r *ring[T]) full() bool  { return r.count == len(r.items) }
func (r *ring[T]) at(i int) *T { return &r.items[(r.start+i)%len(r.items)] }
func (r *ring[T]) first() *T   { return &r.items[r.start] }
func (r *ring[T]) last() *T    { return r.at(r.count - 1) }

func (r *ring[T]) push(item T) {
	*r.at(r.count) = item
	r.count++
}

func (r *ring[T]) pop() T {
	item := *r.first()
	r.start, r.count = (r.start+1)%len(r.items), r.count-1
	return item
}
