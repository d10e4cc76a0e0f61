<configuration>
  <appender name="console" class="ch.qos.logback.core.ConsoleAppender">
    <encoder>
      <pattern>%d{HH:mm:ss.SSS} %level %logger{0}: %msg %kvp%n</pattern>
    </encoder>
  </appender>
  <!-- The tests cause many refusals on purpose, and each is a warning. -->
  <root level="error">
    <appender-ref ref="console"/>
  </root>
</configuration>
