package upstream

import (
	"io"
	"sync"
)

// relay is a request's body whose Read can be stopped. Under HTTP/2, net/http ends no reply while a Read is waiting, so a
// client that stalls would otherwise keep back its end.
type relay struct {
	source io.Reader
	start  sync.Once
	out    *io.PipeReader
	in     *io.PipeWriter
}

func newRelay(source io.Reader) *relay {
	out, in := io.Pipe()
	return &relay{source: source, out: out, in: in}
}

// Read leaves the source alone until it is first called, since reading asks a waiting client to continue.
func (r *relay) Read(p []byte) (int, error) {
	r.start.Do(func() { go r.copy() })
	return r.out.Read(p)
}

func (r *relay) copy() {
	buffer := Buffers.Get()
	defer Buffers.Put(buffer)
	_, err := io.CopyBuffer(r.in, r.source, buffer)
	r.in.CloseWithError(err)
}

func (r *relay) stop() { _ = r.out.Close() }

const bufferSize = 32 << 10

// Buffers is an httputil.BufferPool. It spares each body that is copied an allocation of 32 KiB.
var Buffers = new(buffers)

type buffers struct{ pool sync.Pool }

func (b *buffers) Get() []byte {
	if buffer, ok := b.pool.Get().(*[bufferSize]byte); ok {
		return buffer[:]
	}
	return make([]byte, bufferSize)
}

func (b *buffers) Put(buffer []byte) { b.pool.Put((*[bufferSize]byte)(buffer)) }
