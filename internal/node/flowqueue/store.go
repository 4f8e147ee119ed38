package flowqueue

// ChunkBytes holds a TCP ACK in one chunk, and lets one word mark each byte of a chunk.
const ChunkBytes = 64

// Chunk names a chunk of a Store, and so the chain that it begins. The zero Chunk is none.
type Chunk int32

// Store keeps packets of any length in chains of equal chunks, so that its fixed memory can be
// freed in any order and never fragments.
type Store struct {
	data  [][ChunkBytes]byte
	next  []Chunk
	freed Chunk // the chain of those released
	top   Chunk // the highest ever used: pages above it stay untouched
	spare int
}

// NewStore returns a store with chunks numbered from 1 to the given count.
func NewStore(chunks int) *Store {
	return &Store{data: make([][ChunkBytes]byte, chunks+1), next: make([]Chunk, chunks+1), spare: chunks}
}

func chunksFor(bytes int) int { return (bytes + ChunkBytes - 1) / ChunkBytes }

// Fits tells whether Reserve may be called for so many bytes.
func (s *Store) Fits(bytes int) bool { return chunksFor(bytes) <= s.spare }

// Reserve returns a chain for so many bytes, which must fit.
func (s *Store) Reserve(bytes int) (chain Chunk) {
	for range chunksFor(bytes) {
		chunk := s.freed
		if chunk == 0 {
			s.top++
			chunk = s.top
		}
		s.freed, s.next[chunk] = s.next[s.freed], chain
		chain = chunk
		s.spare--
	}
	return chain
}

// Release frees a chain.
func (s *Store) Release(chain Chunk) {
	for chain != 0 {
		rest := s.next[chain]
		s.next[chain], s.freed = s.freed, chain
		s.spare++
		chain = rest
	}
}

// Next returns the chunk that follows in a chain.
func (s *Store) Next(chunk Chunk) Chunk { return s.next[chunk] }

// Seek returns the chunk of a chain that holds the byte at an offset, and the byte's place in it.
func (s *Store) Seek(chain Chunk, offset int) (Chunk, int) {
	for range offset / ChunkBytes {
		chain = s.next[chain]
	}
	return chain, offset % ChunkBytes
}

// Write copies bytes into a chain, from an offset on.
func (s *Store) Write(chain Chunk, offset int, from []byte) {
	for chunk, at := s.Seek(chain, offset); len(from) > 0; chunk, at = s.next[chunk], 0 {
		from = from[copy(s.data[chunk][at:], from):]
	}
}

// Read copies bytes out of a chain, from an offset on.
func (s *Store) Read(chain Chunk, offset int, into []byte) {
	for chunk, at := s.Seek(chain, offset); len(into) > 0; chunk, at = s.next[chunk], 0 {
		into = into[copy(into, s.data[chunk][at:]):]
	}
}
