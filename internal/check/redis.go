package check

import (
	"context"

	"github.com/gatehouse/gatehouse/internal/infra/ratelimit"
)

func redisServer(ctx context.Context, r *run) {
	if r.RedisURL == "" {
		return
	}
	client, err := ratelimit.Connect(r.RedisURL)
	if err == nil {
		defer client.Close()
		err = client.Eval(ctx, "return 1", nil).Err()
	}
	r.expect(err == nil, "redis", "%v; check the host and password in redis_url, and that its user may run scripts", err)
}
