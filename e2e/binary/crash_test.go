package binary_test

import (
	"fmt"
	"net/http"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse/e2e/rig"
	"github.com/gatehouse/gatehouse/internal/testenv"
)

func TestSIGKILLLosesNoAcknowledgedWrite(t *testing.T) {
	t.Parallel()
	testenv.Databases(t, func(t *testing.T, databaseURL string) {
		const writers, killAfter = 6, 120
		in := newInstall(t, databaseURL)
		p := in.serve()

		var mu sync.Mutex
		var acknowledged []string
		var load sync.WaitGroup
		for writer := range writers {
			load.Go(func() {
				for i := range 2 * killAfter {
					email := fmt.Sprintf("w%d-%d@example.com", writer, i)
					if !created(p.URL, email) {
						return
					}
					mu.Lock()
					if acknowledged = append(acknowledged, email); len(acknowledged) == killAfter {
						p.Stop(syscall.SIGKILL) // The other writers are in mid-request.
					}
					mu.Unlock()
				}
			})
		}
		load.Wait()
		if len(acknowledged) < killAfter {
			t.Fatalf("the load ended by itself after %d writes", len(acknowledged))
		}

		root := in.serve().Bearer(rig.StaticKey)
		users := root.Get("/api/auth/users?limit=200").Want(http.StatusOK)
		for _, email := range acknowledged {
			users.Says(`"` + email + `"`)
		}
		// A write that was cut short is there whole, with its audit row, or not at all.
		root.Get("/api/auth/audit?limit=200&q=user_created").Want(http.StatusOK).Has("events.#", users.Value("users.#"))
		root.Post("/api/auth/users", rig.JSON{"email": "after@example.com"}).Want(http.StatusCreated)
	})
}

// created is not a rig.Client, for which a broken connection fails the test.
func created(base, email string) bool {
	req, _ := http.NewRequest(http.MethodPost, base+"/api/auth/users", strings.NewReader(`{"email": "`+email+`"}`))
	req.Header.Set("Authorization", "Bearer "+rig.StaticKey)
	req.Header.Set("Content-Type", "application/json")
	res, err := (&http.Client{Timeout: time.Minute}).Do(req)
	if err != nil {
		return false
	}
	defer res.Body.Close()
	return res.StatusCode == http.StatusCreated
}
