# The separate services on one machine. Give SECRET any long text of letters and digits:
#   SECRET=… docker compose -f deploy/compose.yaml up --build
name: vitrine

x-vitrine: &vitrine
  image: vitrine
  build: { context: .., dockerfile: deploy/Dockerfile }
  restart: unless-stopped
  init: true
  read_only: true
  volumes: [/tmp]
  stop_grace_period: 30s
  depends_on: [postgres, rabbitmq, s3]
  environment:
    VITRINE_ADMIN__KEY: admin
    VITRINE_ADMIN__SECRET: ${SECRET:?}
    VITRINE_SECRETS__KEY: ${SECRET:?}
    VITRINE_DATABASE__URL: postgres://vitrine:${SECRET:?}@postgres/vitrine
    VITRINE_BROKER__URL: amqp://vitrine:${SECRET:?}@rabbitmq
    VITRINE_STORAGE__URL: s3://vitrine
    VITRINE_STORAGE__ENDPOINT: http://s3:7070
    AWS_ACCESS_KEY_ID: vitrine
    AWS_SECRET_ACCESS_KEY: ${SECRET:?}
    VITRINE_API__LISTEN: 0.0.0.0:8081
    VITRINE_ORCHESTRATOR__LISTEN: 0.0.0.0:8080
    VITRINE_PRESENTATION__LISTEN: 0.0.0.0:8082
    VITRINE_PRESENTATION__INTERNAL_URL: http://presentation:8082

services:
  orchestrator:
    <<: *vitrine
    command: vitrine-orchestrator
    ports: ["127.0.0.1:8080:8080"]
  api:
    <<: *vitrine
    command: vitrine-api
    ports: ["127.0.0.1:8081:8081"]
  presentation:
    <<: *vitrine
    command: vitrine-presentation
    ports: ["127.0.0.1:8082:8082"]
  engine:
    <<: *vitrine
    command: vitrine-engine

  postgres:
    image: postgres:17
    restart: unless-stopped
    environment: { POSTGRES_USER: vitrine, POSTGRES_PASSWORD: "${SECRET:?}" }
    volumes: ["database:/var/lib/postgresql/data"]
  rabbitmq:
    image: rabbitmq:4
    restart: unless-stopped
    environment: { RABBITMQ_DEFAULT_USER: vitrine, RABBITMQ_DEFAULT_PASS: "${SECRET:?}" }
  s3:
    image: versity/versitygw
    restart: unless-stopped
    # Each folder under /data is a bucket.
    command: posix /data
    environment: { ROOT_ACCESS_KEY: vitrine, ROOT_SECRET_KEY: "${SECRET:?}" }
    volumes: ["blobs:/data/vitrine"]

volumes:
  database:
  blobs:
