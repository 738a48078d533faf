/** What Kafka accepts as the name of a topic. It also keeps IAM's wildcards out of the grants. */
export const TOPIC_NAME = /^(?!\.\.?$)[\w.-]{1,249}$/;
