/** What Kafka accepts as the name of a topic. */
export const TOPIC_NAME = /^(?!\.\.?$)[\w.-]{1,249}$/;
