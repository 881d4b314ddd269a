# Paid tiers for an app that has no billing code. README.md says how to run it.
upstream: http://127.0.0.1:3000
api_style: envelope
signup: {mode: open} # anyone may become a customer
security_headers: true # a page that other sites frame must send a Content-Security-Policy with frame-ancestors

rate_limits:
  tiers:
    auth: 10/15m
    refresh: 10/15m
    ai: 50/15m
    api: 100/15m
    public: 200/15m
    static: 3000/1m # one player loads hundreds of files

meters: {contents: monthly, ai: monthly, storage: total}

plans:
  - id: free
    name: Free
    limits: {contents: 3, ai: 5, storage: 100MiB}
  - id: pro
    name: Pro
    price: 4
    limits: {contents: 30, ai: 100, storage: 5GiB}
    features:
      - pdf-to-h5p
      - image-hotspot
      - url-to-h5p
      - blooms-critique
      - differentiation
      - bulk-generation
      - analytics-dashboard
      - content-remixer
      - cmi5-launch
      - scorm-export
  - id: premium
    name: Premium
    price: 8
    limits: {storage: 50GiB}
    features:
      - pdf-to-h5p
      - image-hotspot
      - url-to-h5p
      - blooms-critique
      - differentiation
      - bulk-generation
      - analytics-dashboard
      - content-remixer
      - cmi5-launch
      - scorm-export
      - video-to-h5p
      - lesson-bundle
      - branching-scenario
      - ai-recommendation
      - lti-integration
      - lti-ags
      - lti-nrps
      - whitelabel

labels: # what customers see on the plan page
  contents: New activities
  ai: AI generations
  storage: Storage
  pdf-to-h5p: PDF import
  image-hotspot: Image hotspots
  url-to-h5p: Web page import
  blooms-critique: Bloom's taxonomy review
  differentiation: Versions for each level
  bulk-generation: Bulk generation
  analytics-dashboard: Analytics
  content-remixer: Content remixer
  cmi5-launch: Launch with cmi5
  scorm-export: SCORM export
  video-to-h5p: Video import
  lesson-bundle: Lesson bundles
  branching-scenario: Branching scenarios
  ai-recommendation: AI recommendations
  lti-integration: LMS integration
  lti-ags: Grades sent to your LMS
  lti-nrps: Class lists from your LMS
  whitelabel: Your own branding

roles:
  - name: admin
    from: [super_admin, tenant_admin, school_admin]
    permissions: [install-recommended, update-and-install-libraries, create-restricted]
    plan: premium
  - name: teacher
    from: [teacher]
    permissions: [install-recommended, create-restricted]
    plan: pro
  - name: student

routes:
  # The player's static files.
  - {match: GET /h5p/core/, public: true, rate_limit: static}
  - {match: GET /h5p/editor/, public: true, rate_limit: static}
  - {match: GET /h5p/libraries/, public: true, rate_limit: static}
  - {match: GET /h5p/content/, public: true, rate_limit: static}
  - {match: GET /h5p/temp/, public: true, rate_limit: static}
  - {match: GET /api/catalog/, public: true, rate_limit: public}

  # Every rule that is not public inherits this limit.
  - {match: /, rate_limit: api}
  - {match: POST /api/contents, consume: contents}
  - {match: POST /api/contents/restricted, consume: contents, permission: create-restricted}
  - {match: POST /api/libraries, permission: update-and-install-libraries}
  - {match: POST /api/libraries/recommended, permission: install-recommended}

  # Every generation spends a unit, and most need a feature too.
  - {match: POST /api/ai/, consume: ai, rate_limit: ai}
  - {match: POST /api/ai/pdf-to-h5p, feature: pdf-to-h5p}
  - {match: POST /api/ai/video-to-h5p, feature: video-to-h5p}
  - {match: POST /api/ai/image-hotspot, feature: image-hotspot}
  - {match: POST /api/ai/url-to-h5p, feature: url-to-h5p}
  - {match: POST /api/ai/blooms-critique, feature: blooms-critique}
  - {match: POST /api/ai/differentiation, feature: differentiation}
  - {match: POST /api/ai/bulk-generation, feature: bulk-generation}
  - {match: POST /api/ai/lesson-bundle, feature: lesson-bundle}
  - {match: POST /api/ai/branching-scenario, feature: branching-scenario}
  - {match: POST /api/ai/recommendation, feature: ai-recommendation}
  - {match: POST /api/ai/content-remixer, feature: content-remixer}

  - {match: /api/analytics/, feature: analytics-dashboard}
  - {match: /api/lti/, feature: lti-integration}
  - {match: /api/lti/ags/, feature: lti-ags}
  - {match: /api/lti/nrps/, feature: lti-nrps}
  - {match: /api/cmi5/, feature: cmi5-launch, query_token: true}
  - {match: /api/whitelabel/, feature: whitelabel}
  - {match: /api/scorm/, feature: scorm-export}
