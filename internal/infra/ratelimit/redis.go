package ratelimit

import (
	"context"
	"errors"
	"log/slog"
	"sync/atomic"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/redis/go-redis/v9/maintnotifications"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/secret"
)

const (
	// redisTimeout is the most that a Redis that hangs can add to a request, and only one a redisPause pays it.
	redisTimeout = 500 * time.Millisecond
	redisPause   = time.Second
)

// windowScript keeps a window as a list of "first last count" slices, as the counters in memory do.
// Its arguments are the time, the window and a slice's length in milliseconds, the limit, and what to do.
// It returns whether there was room, the total, and when the oldest slice was last added to.
var windowScript = redis.NewScript(`
local now, window, width, limit = tonumber(ARGV[1]), tonumber(ARGV[2]), tonumber(ARGV[3]), tonumber(ARGV[4])
local total, oldest, first, count = 0, nil, nil, 0
for _, slice in ipairs(redis.call('LRANGE', KEYS[1], 0, -1)) do
	local f, l, n = string.match(slice, '(%d+) (%d+) (%d+)')
	if not oldest and tonumber(l) <= now - window then
		redis.call('LPOP', KEYS[1])
	else
		total, oldest, first, count = total + n, oldest or tonumber(l), tonumber(f), tonumber(n)
	end
end
local room = total < limit
if ARGV[5] == 'add' or (ARGV[5] == 'take' and room) then
	if first and now - first <= width then
		redis.call('RPOP', KEYS[1])
	else
		first, count = now, 0
	end
	redis.call('RPUSH', KEYS[1], string.format('%.0f %.0f %d', first, now, count + 1))
	redis.call('PEXPIRE', KEYS[1], window)
	total = total + 1
end
return {room and 1 or 0, total, oldest or now}`)

// What the script is asked to do.
const (
	peek = "peek"
	take = "take"
	add  = "add"
)

// shared is the counters that all replicas see.
type shared struct {
	client *redis.Client
	// keys hides addresses and user ids from Redis, and keeps installations that share one apart.
	keys *secret.Keys
	log  *slog.Logger
	// retryAt is zero while Redis is up. Otherwise it is when to try again, in Unix nanoseconds of real time.
	retryAt atomic.Int64
}

// Connect returns a client for redis_url, which gives up quickly. It makes no call yet.
func Connect(redisURL string) (*redis.Client, error) {
	options, err := redis.ParseURL(redisURL)
	if err != nil {
		return nil, errors.New("redis_url has a database number or an option that Redis does not know") // The parser's error may quote the password.
	}
	options.MaxRetries, options.DialerRetries, options.ContextTimeoutEnabled, options.DisableIdentity = -1, 1, true, true
	options.MaintNotificationsConfig = &maintnotifications.Config{Mode: maintnotifications.ModeDisabled}
	return redis.NewClient(options), nil
}

// count reports false if Redis gave no answer, or there is none.
func (s *shared) count(action, tierName, key string, rate config.Rate, now time.Time) (Status, bool) {
	if s == nil {
		return Status{}, false
	}
	retryAt := s.retryAt.Load()
	if retryAt != 0 && (time.Now().UnixNano() < retryAt || !s.retryAt.CompareAndSwap(retryAt, time.Now().Add(redisPause).UnixNano())) {
		return Status{}, false
	}
	ctx, cancel := context.WithTimeout(context.Background(), redisTimeout)
	defer cancel()
	window := rate.Window.Milliseconds()
	reply, err := windowScript.Run(ctx, s.client, []string{"gatehouse:" + s.keys.MAC("rate limit", tierName, key)[:22]},
		now.UnixMilli(), window, window/slicesPerWindow, rate.Limit, action).Int64Slice()
	if err != nil || len(reply) != 3 {
		if s.retryAt.Swap(time.Now().Add(redisPause).UnixNano()) == 0 {
			s.log.Warn("cannot reach Redis; each process counts rate limits by itself until that recovers", "error", err)
		}
		return Status{}, false
	}
	if retryAt != 0 && s.retryAt.Swap(0) != 0 {
		s.log.Info("sharing rate limits through Redis again")
	}
	return Status{
		Allowed: reply[0] == 1, Rate: rate, Remaining: max(0, rate.Limit-int(reply[1])),
		Reset: time.Duration(reply[2]+window-now.UnixMilli()) * time.Millisecond,
	}, true
}
